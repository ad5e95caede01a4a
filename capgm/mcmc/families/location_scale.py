"""The location-scale family. An atom is a mean and a variance of its own.

The variances' common rate is learned, as in Richardson and Green (1997), so the prior suits the noise
however much of the response the groups and the additive terms explain.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response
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
from capgm.mcmc.families.ties import finest_spread
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.vector_math import exp, log

SQUARES = 0  # the one statistic


class _Prior(NamedTuple):
    atom_mean: float
    atom_variance: float
    variance_ratio: float
    noise_shape: float
    noise_rate: float
    rate_spread: float
    smallest_variance: float
    largest_variance: float


@dataclass(frozen=True)
class LocationScale(NormalAtoms):
    """An atom with variance v has a mean from N(atom_mean, atom_variance + variance_ratio * v).

    v is inverse gamma with `noise_shape`. Its rate is gamma, with mean `noise_rate` and coefficient of
    variation `rate_spread`. That joint prior is cut off where any v is outside the two limits.
    """

    name = "location-scale"
    fields_from_zero = ("atom_variance", "variance_ratio", "rate_spread")

    atom_mean: float
    atom_variance: float
    variance_ratio: float
    noise_shape: float
    noise_rate: float
    rate_spread: float
    smallest_variance: float
    largest_variance: float

    def __post_init__(self) -> None:
        if self.atom_variance == self.variance_ratio == 0:
            raise CapgmError("family_prior needs atom_variance or variance_ratio above 0.")
        if not self.smallest_variance < self.largest_variance:
            raise CapgmError(
                f"family_prior smallest_variance ({self.smallest_variance:g}) must be below "
                f"largest_variance ({self.largest_variance:g})."
            )

    @classmethod
    def for_response(cls, y: np.ndarray, prior: Mapping[str, float] | None = None) -> Self:
        """A rate that is given is fixed, and a `variance_ratio` stands alone, unless the prior says more."""
        given = cls.check_prior(prior)
        implied = {"rate_spread": 0.0} if "noise_rate" in given else {}
        implied |= {"atom_variance": 0.0} if given.get("variance_ratio") else {}
        return super().for_response(y, implied | given)

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        ordinary = bulk(y)
        variance = float(ordinary.var()) or 1.0
        return {
            "atom_mean": float(ordinary.mean()),
            "atom_variance": 2 * variance,
            "variance_ratio": 0.0,
            "noise_shape": 2.0,
            "noise_rate": variance / 2,
            "rate_spread": 2.0,
            "smallest_variance": min(finest_spread(ordinary) ** 2, variance),
            "largest_variance": 4 * max(float(y.var()), variance),  # a wide atom takes the outliers
        }

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        y = np.asarray(y, float)
        ordinary = bulk(y)
        # An outlier's square must stay finite in float32.
        centre, scale = float(ordinary.mean()), float(max(ordinary.std(), 1e-9 * y.std())) or 1.0
        prior = _Prior(
            atom_mean=(self.atom_mean - centre) / scale,
            atom_variance=self.atom_variance / scale**2,
            variance_ratio=self.variance_ratio,
            noise_shape=self.noise_shape,
            noise_rate=self.noise_rate / scale**2,
            rate_spread=self.rate_spread,
            smallest_variance=self.smallest_variance / scale**2,
            largest_variance=self.largest_variance / scale**2,
        )
        return normal_response(
            y,
            shifts,
            centre,
            scale,
            prior,
            weigh_own_mean,
            tally_atoms=tally_with_squares,
            update_atoms=draw_with_own_variances,
            log_evidence=_log_evidence,
            expected_line=_expected_line,
            fill_gains=_fill_gains,
        )

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        while True:
            spread = self.rate_spread**2
            rate = self.noise_rate * (rng.gamma(1 / spread, spread) if spread else 1)
            variances = rate / rng.gamma(self.noise_shape, size=n_atoms)
            if self.smallest_variance <= variances.min() and variances.max() <= self.largest_variance:
                spreads = np.sqrt(self.atom_variance + self.variance_ratio * variances)
                return np.column_stack([rng.normal(self.atom_mean, spreads), variances])


@inlined
def _mean_prior(response: Response, variance: float) -> MeanPrior:
    prior = as_named(_Prior, response.prior)
    return prior.atom_mean, prior.atom_variance + prior.variance_ratio * variance


@step
def _log_evidence(response: Response, atom: np.ndarray, count: int, total: float) -> float:
    return normal_evidence(_mean_prior(response, atom[DISPERSION]), count, total, atom[DISPERSION])


@step
def _expected_line(response: Response, atom: np.ndarray, count: int, total: float) -> tuple[float, float]:
    return normal_line(_mean_prior(response, atom[DISPERSION]), count, total, atom[DISPERSION])


@step
def weigh_own_mean(response: Response, atom: np.ndarray) -> tuple[float, float, float]:
    return weigh_mean(_mean_prior(response, atom[DISPERSION]), atom[LOCATION])


@step
def tally_with_squares(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    y, counts, sums, squares = response.y, atoms.counts, atoms.sums, atoms.statistics
    for h in range(counts.size):
        counts[h], sums[h], squares[h, SQUARES] = 0, 0.0, 0.0
    for i in range(y.size):
        h, value = labels[i], y[i]
        counts[h] += 1
        sums[h] += value
        squares[h, SQUARES] += value * value


@step
def _fill_gains(
    response: Response, labels: np.ndarray, atoms: Atoms, source: int, target: int, gains: np.ndarray
) -> float:
    """log_base is -(y^2 / v + log v) / 2."""
    y, old, new = response.y, atoms.parameters[source, DISPERSION], atoms.parameters[target, DISPERSION]
    by_square, by_row = (1 / old - 1 / new) / 2, log(old / new) / 2
    for i in range(y.size):
        gains[i] = by_square * y[i] * y[i] + by_row
    return by_square * atoms.statistics[target, SQUARES] + by_row * atoms.counts[target]


@step
def _log_variance_density(response: Response, atoms: Atoms, h: int, rate: float, log_v: float) -> float:
    """The density of log v given atom h's rows, with its mean integrated out."""
    variance, count = exp(log_v), atoms.counts[h]
    shape = as_named(_Prior, response.prior).noise_shape + count / 2
    evidence = normal_evidence(_mean_prior(response, variance), count, atoms.sums[h], variance)
    return evidence - shape * log_v - (rate + atoms.statistics[h, SQUARES] / 2) / variance


@step
def _draw_variance(response: Response, atoms: Atoms, h: int, rate: float, rng: np.ndarray) -> float:
    """A slice step on log v, which shrinks the whole range between the limits (Neal, 2003).

    An empty atom first tries a draw from the prior. That it fails does not depend on the present v.
    """
    prior = as_named(_Prior, response.prior)
    if atoms.counts[h] == 0:
        variance = rate / random.gamma(rng, prior.noise_shape)
        if prior.smallest_variance <= variance <= prior.largest_variance:
            return variance
    low, high = log(prior.smallest_variance), log(prior.largest_variance)
    present = min(max(log(atoms.parameters[h, DISPERSION]), low), high)
    level = _log_variance_density(response, atoms, h, rate, present) + log(random.uniform(rng))
    while high - low > 1e-12:
        trial = low + (high - low) * random.uniform(rng)
        if _log_variance_density(response, atoms, h, rate, trial) > level:
            return exp(trial)
        low, high = (trial, high) if trial < present else (low, trial)
    return exp(present)


@step
def draw_with_own_variances(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    """Draw the rate given the variances; then each variance without its mean, and the mean given it."""
    prior, parameters = as_named(_Prior, response.prior), atoms.parameters
    rate = prior.noise_rate
    if prior.rate_spread > 0:
        shape = 1 / prior.rate_spread**2
        precisions = shape / prior.noise_rate
        for h in range(len(parameters)):
            precisions += 1 / parameters[h, DISPERSION]
        rate = random.gamma(rng, shape + len(parameters) * prior.noise_shape) / precisions
    for h in range(len(parameters)):
        variance = parameters[h, DISPERSION] = _draw_variance(response, atoms, h, rate, rng)
        count, total = atoms.counts[h], atoms.sums[h]
        centre, spread = mean_posterior(_mean_prior(response, variance), count, total, variance)
        parameters[h, LOCATION] = centre + math.sqrt(spread) * random.normal(rng)
