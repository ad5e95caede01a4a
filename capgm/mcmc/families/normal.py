"""The normal family. An atom is a mean and a variance (phi), which all atoms share."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.base import DISPERSION, LOCATION, Atoms, Family, Response
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.vector_math import HALF_LOG_2PI, log


@dataclass(frozen=True)
class Normal(Family):
    """Atom means are N(atom_mean, atom_variance); the noise variance is inverse gamma."""

    name = "normal"
    code = 0
    signed_fields = ("atom_mean",)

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

    def prepare(self, y: np.ndarray) -> Response:
        # Standardised, so that float32 loses nothing on values far from zero.
        y = np.asarray(y, float)
        centre, scale = float(y.mean()), float(y.std()) or 1.0
        prior = (self._prior_array() - [centre, 0, 0, 0]) / [scale, scale**2, 1, scale**2]
        levels = np.zeros(y.size, np.int32)
        return Response(self.code, prior, (y - centre) / scale, np.zeros(1), levels, centre, scale)

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return atoms * [response.scale, response.scale**2] + [response.centre, 0]

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        means = rng.normal(self.atom_mean, math.sqrt(self.atom_variance), n_atoms)
        return np.column_stack([means, np.full(n_atoms, self.noise_rate / rng.gamma(self.noise_shape))])

    def mean(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., LOCATION]

    def variance(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., DISPERSION]

    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        variance = self.variance(atoms)
        return -0.5 * ((y - self.mean(atoms)) ** 2 / variance + np.log(variance)) - HALF_LOG_2PI

    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        return special.ndtr((y - self.mean(atoms)) / np.sqrt(self.variance(atoms)))

    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean(atoms), np.sqrt(self.variance(atoms)))


@inlined
def log_density(y: float, mean: float, variance: float) -> float:
    return -0.5 * ((y - mean) ** 2 / variance + log(variance)) - HALF_LOG_2PI


@inlined
def slope_and_intercept(mean: float, variance: float) -> tuple[float, float]:
    return mean / variance, -0.5 * mean * mean / variance


@inlined
def _mean_posterior(prior: np.ndarray, count: int, total: float, variance: float) -> tuple[float, float]:
    spread = 1 / (1 / prior[1] + count / variance)
    return spread * (prior[0] / prior[1] + total / variance), spread


@step
def expected_location(prior: np.ndarray, count: int, total: float, variance: float) -> float:
    return _mean_posterior(prior, count, total, variance)[0]


@step
def log_evidence(prior: np.ndarray, count: int, total: float, variance: float) -> float:
    centre, spread = _mean_posterior(prior, count, total, variance)
    return 0.5 * (log(spread / prior[1]) + centre * centre / spread - prior[0] ** 2 / prior[1])


@reduction
def _sum_of_squares(y: np.ndarray) -> float:
    total = 0.0
    for i in range(y.size):
        total += y[i] * y[i]
    return total


@step
def update_atoms(response: Response, atoms: Atoms, rng: np.ndarray) -> None:
    prior, parameters = response.prior, atoms.parameters
    residual = _sum_of_squares(response.y)
    for h in range(len(parameters)):
        centre, spread = _mean_posterior(prior, atoms.counts[h], atoms.sums[h], parameters[h, DISPERSION])
        mean = parameters[h, LOCATION] = centre + math.sqrt(spread) * random.normal(rng)
        residual += mean * (atoms.counts[h] * mean - 2 * atoms.sums[h])
    variance = (prior[3] + max(residual, 0.0) / 2) / random.gamma(rng, prior[2] + response.y.size / 2)
    for h in range(len(parameters)):
        parameters[h, DISPERSION] = variance
