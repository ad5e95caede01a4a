"""The normal family. An atom is a mean and a variance (phi), which all atoms share."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, count_and_sum, no_gains
from capgm.mcmc.families.normal_atoms import (
    MeanPrior,
    NormalAtoms,
    mean_posterior,
    normal_evidence,
    normal_line,
    normal_response,
    weigh_mean,
)
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.interfaces import as_named


class _Prior(NamedTuple):
    atom_mean: float
    atom_variance: float
    noise_shape: float
    noise_rate: float


@dataclass(frozen=True)
class Normal(NormalAtoms):
    """Atom means are N(atom_mean, atom_variance); the noise variance is inverse gamma."""

    name = "normal"
    shares_variance = True

    atom_mean: float
    atom_variance: float
    noise_shape: float
    noise_rate: float

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        # Atoms must be able to reach an outlier, but the noise is that of the other rows.
        ordinary = bulk(y)
        return {
            "atom_mean": float(ordinary.mean()),
            "atom_variance": 4 * (float(y.var()) or 1.0),
            "noise_shape": 1.0,
            "noise_rate": (float(ordinary.var()) or 1.0) / 20,
        }

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        y = np.asarray(y, float)
        centre, scale = float(y.mean()), float(y.std()) or 1.0
        prior = _Prior(
            atom_mean=(self.atom_mean - centre) / scale,
            atom_variance=self.atom_variance / scale**2,
            noise_shape=self.noise_shape,
            noise_rate=self.noise_rate / scale**2,
        )
        return normal_response(
            y,
            shifts,
            centre,
            scale,
            prior,
            _weigh_location,
            tally_atoms=count_and_sum,
            update_atoms=draw_sharing_variance,
            log_evidence=_log_evidence,
            expected_line=_expected_line,
            fill_gains=no_gains,
        )

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        means = rng.normal(self.atom_mean, math.sqrt(self.atom_variance), n_atoms)
        return np.column_stack([means, np.full(n_atoms, self.noise_rate / rng.gamma(self.noise_shape))])


@inlined
def _mean_prior(response: Response) -> MeanPrior:
    prior = as_named(_Prior, response.prior)
    return prior.atom_mean, prior.atom_variance


@step
def _log_evidence(response: Response, atom: np.ndarray, count: int, total: float) -> float:
    return normal_evidence(_mean_prior(response), count, total, atom[DISPERSION])


@step
def _expected_line(response: Response, atom: np.ndarray, count: int, total: float) -> tuple[float, float]:
    return normal_line(_mean_prior(response), count, total, atom[DISPERSION])


@step
def _weigh_location(response: Response, atom: np.ndarray) -> tuple[float, float, float]:
    return weigh_mean(_mean_prior(response), atom[LOCATION])


@reduction
def _sum_of_squares(y: np.ndarray) -> float:
    total = 0.0
    for i in range(y.size):
        total += y[i] * y[i]
    return total


@step
def draw_sharing_variance(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    """Draw each mean given the variance, and then the variance. Both are conjugate."""
    prior, parameters = as_named(_Prior, response.prior), atoms.parameters
    residual = _sum_of_squares(response.y)
    for h in range(len(parameters)):
        count, total = atoms.counts[h], atoms.sums[h]
        centre, spread = mean_posterior(_mean_prior(response), count, total, parameters[h, DISPERSION])
        mean = parameters[h, LOCATION] = centre + math.sqrt(spread) * random.normal(rng)
        residual += mean * (count * mean - 2 * total)
    rate = prior.noise_rate + max(residual, 0.0) / 2
    variance = rate / random.gamma(rng, prior.noise_shape + response.y.size / 2)
    for h in range(len(parameters)):
        parameters[h, DISPERSION] = variance
