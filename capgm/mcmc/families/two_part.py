"""The two-part family, for costs: a response is zero, or else lognormal.

An atom is the mean and variance of the logarithm of a positive response, the chance of zero, and a loading
that all atoms share. A shift adds to that mean, and the shift times the loading adds to the log odds of a
positive response. So one set of additive terms moves both parts, as far as the data say that it should.

In the kernels those log odds are `offset + loading * (mean + shift)`, so that the mean and the shift enter as
their sum.
"""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import special

from capgm.errors import CapgmError
from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.base import as_atoms
from capgm.mcmc.families.discrete import LARGEST_P, SMALLEST
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, count_and_sum
from capgm.mcmc.families.location_scale import SQUARES, LocationScale, draw_with_own_variances, weigh_own_mean
from capgm.mcmc.families.normal_atoms import weigh_mean
from capgm.mcmc.families.unit_by_unit import softplus, unit_response
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.vector_math import HALF_LOG_2PI, exp, log

ZERO, LOADING = 2, 3
OFFSET = ZERO  # what the kernels hold in its place
IS_POSITIVE = 0  # the one row of `Response.by_value`
_ZEROS_PRIOR = len(fields(LocationScale))  # its place, after the numbers that those kernels read


class _ZerosPrior(NamedTuple):
    odds_mean: float
    odds_variance: float
    loading_variance: float


@dataclass(frozen=True)
class TwoPart(LocationScale):
    """The positive part's prior is the location-scale family's, for the logarithm.

    An atom's log odds of a positive response are N(odds_mean, odds_variance), and the loading is
    N(0, loading_variance). The mean of a positive part counts as `largest_mean` at most: an atom without
    rows is drawn from the prior, and its exponential could outweigh all the others.
    """

    name = "two-part"
    support = "numbers that are 0 or more"
    tabulated = True
    additive = False
    normal = False
    lowest = 0.0
    n_parameters = 4
    signed_fields = ("atom_mean", "odds_mean")  # type: ignore[assignment]

    odds_mean: float
    odds_variance: float
    loading_variance: float
    largest_mean: float

    @staticmethod
    def outside_support(y: np.ndarray) -> np.ndarray:
        return y < 0

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        if len(np.unique(y[y > 0])) < 2:
            raise CapgmError(
                "The two-part family needs at least two different positive values. If the response has "
                'only one, code it as 0 and 1 and use family="bernoulli".'
            )
        return LocationScale.default_prior(np.log(y[y > 0])) | {
            "odds_mean": float(special.logit((np.count_nonzero(y) + 0.5) / (len(y) + 1))),
            "odds_variance": 4.0,
            "loading_variance": 4.0,
            "largest_mean": float(y.max()),
        }

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        return unit_response(
            _logarithms(y),
            np.zeros(len(y)) if shifts is None else shifts,
            astuple(self),
            np.greater([y], 0),
            self.n_parameters,
            tabulate=_tabulate,
            update_atoms=_update_atoms,
            weigh_rows=_weigh_rows,
            weigh_location=_weigh_location,
            is_pinned=_is_pinned,
        )

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        mean, variance, offset, loading = np.moveaxis(atoms, -1, 0)
        return as_atoms(mean, variance, _chance_of_zero(offset + loading * mean), loading)

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        mean, variance, zero, loading = np.moveaxis(atoms, -1, 0)
        return as_atoms(mean, variance, -special.logit(zero) - loading * mean, loading)

    def shifted(self, atoms: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
        mean, variance, zero, loading = np.moveaxis(atoms, -1, 0)
        log_odds = loading * shifts - special.logit(zero)
        return as_atoms(mean + shifts, variance, _chance_of_zero(log_odds), loading)

    def shift_unit(self, response: Response) -> float:
        return float(response.y[response.by_value[IS_POSITIVE] > 0].std()) or 1.0

    def unexplained(self, response: Response) -> np.ndarray:
        """A zero counts as a little less than any other response."""
        is_positive = response.by_value[IS_POSITIVE] > 0
        return np.where(is_positive, response.y, response.y[is_positive].min() - 1) - response.shifts

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        log_odds = rng.normal(self.odds_mean, math.sqrt(self.odds_variance), n_atoms)
        loadings = np.full(n_atoms, rng.normal(0, math.sqrt(self.loading_variance)))
        return np.column_stack([super().sample_prior(n_atoms, rng), _chance_of_zero(log_odds), loadings])

    def _positive_mean(self, atoms: np.ndarray) -> np.ndarray:
        logarithm = atoms[..., LOCATION] + atoms[..., DISPERSION] / 2
        return np.exp(np.minimum(logarithm, math.log(self.largest_mean)))

    def mean(self, atoms: np.ndarray) -> np.ndarray:
        return (1 - atoms[..., ZERO]) * self._positive_mean(atoms)

    def variance(self, atoms: np.ndarray) -> np.ndarray:
        ratio = np.exp(np.minimum(atoms[..., DISPERSION], 100))
        return self.mean(atoms) * (self._positive_mean(atoms) * ratio - self.mean(atoms))

    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        """At zero it is a log probability."""
        logs, variance, zero = _logarithms(y), atoms[..., DISPERSION], atoms[..., ZERO]
        normal = -0.5 * ((logs - atoms[..., LOCATION]) ** 2 / variance + np.log(variance)) - HALF_LOG_2PI
        return np.where(np.greater(y, 0), np.log1p(-zero) + normal - logs, np.log(zero))

    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        below = special.ndtr((_logarithms(y) - atoms[..., LOCATION]) / np.sqrt(atoms[..., DISPERSION]))
        return atoms[..., ZERO] * np.greater_equal(y, 0) + (1 - atoms[..., ZERO]) * below * np.greater(y, 0)

    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        amounts = rng.lognormal(atoms[..., LOCATION], np.sqrt(atoms[..., DISPERSION]))
        return np.where(rng.random(amounts.shape) < atoms[..., ZERO], 0.0, amounts)


def _logarithms(y: np.ndarray | float) -> np.ndarray:
    """With 0 for a zero."""
    return np.log(np.where(np.greater(y, 0), y, 1.0))


def _chance_of_zero(log_odds: np.ndarray) -> np.ndarray:
    return np.clip(special.expit(-log_odds), SMALLEST, LARGEST_P)


@inlined
def _zeros_prior(response: Response) -> _ZerosPrior:
    return as_named(_ZerosPrior, response.prior[_ZEROS_PRIOR:])


@inlined
def _log_chance(is_positive: float, log_odds: float) -> float:
    return is_positive * log_odds - softplus(log_odds)


@step
def _tabulate(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    y, shifts, is_positive = response.y, response.shifts, response.by_value[IS_POSITIVE]
    mean, precision, offset, loading = atom[LOCATION], 1 / atom[DISPERSION], atom[OFFSET], atom[LOADING]
    peak = 0.5 * log(precision) - HALF_LOG_2PI
    for i in range(y.size):
        centre = mean + shifts[i]
        amount = peak - 0.5 * precision * (y[i] - centre) ** 2 - y[i]
        log_densities[i] = _log_chance(is_positive[i], offset + loading * centre) + is_positive[i] * amount


@reduction
def _weigh_rows(
    response: Response, labels: np.ndarray, atoms: Atoms, slopes: np.ndarray, curvatures: np.ndarray
) -> float:
    y, is_positive, parameters = response.y, response.by_value[IS_POSITIVE], atoms.parameters
    loading, offsets, total = parameters[0, LOADING], response.values, 0.0
    for i in range(y.size):
        h = labels[i]
        slopes[i], curvatures[i] = parameters[h, LOCATION] + response.shifts[i], parameters[h, DISPERSION]
        offsets[i] = parameters[h, OFFSET]
    for i in range(y.size):
        log_odds, residual = offsets[i] + loading * slopes[i], y[i] - slopes[i]
        chance, precision = 1 / (1 + exp(min(-log_odds, 700.0))), is_positive[i] / curvatures[i]
        slopes[i] = loading * (is_positive[i] - chance) + precision * residual
        curvatures[i] = loading * loading * chance * (1 - chance) + precision
        total += _log_chance(is_positive[i], log_odds) - 0.5 * precision * residual * residual
    return total


@step
def _weigh_location(response: Response, atom: np.ndarray) -> tuple[float, float, float]:
    """With the offset held, the mean also moves the log odds, which have a prior of their own."""
    prior, loading, of_mean = _zeros_prior(response), atom[LOADING], weigh_own_mean(response, atom)
    of_odds = weigh_mean((prior.odds_mean, prior.odds_variance), atom[OFFSET] + loading * atom[LOCATION])
    return of_mean[0] + of_odds[0], of_mean[1] + loading * of_odds[1], of_mean[2] + loading**2 * of_odds[2]


@step
def _is_pinned(response: Response, atoms: Atoms, h: int) -> bool:
    return atoms.counts[h] >= 5


@step
def _score_zeros(
    response: Response, labels: np.ndarray, log_odds: np.ndarray, loading: float, scores: np.ndarray
) -> float:
    """Each atom's log posterior of its unshifted log odds. Returns that of the loading."""
    prior, by_row = _zeros_prior(response), response.values
    is_positive, total = response.by_value[IS_POSITIVE], -0.5 * loading * loading / prior.loading_variance
    for i in range(labels.size):
        by_row[i] = log_odds[labels[i]] + loading * response.shifts[i]
    for i in range(labels.size):
        by_row[i] = _log_chance(is_positive[i], by_row[i])
    for h in range(scores.size):
        scores[h] = weigh_mean((prior.odds_mean, prior.odds_variance), log_odds[h])[0]
    for i in range(labels.size):
        scores[labels[i]] += by_row[i]
        total += by_row[i]
    return total


@step
def _update_atoms(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    """With the unshifted log odds held, the two parts are independent. The zeros' part moves by walks."""
    prior, parameters, loading = _zeros_prior(response), atoms.parameters, atoms.parameters[0, LOADING]
    log_odds, trials, scores, tried = atoms.scratch[0], atoms.scratch[1], atoms.scratch[2], atoms.scratch[3]
    for h in range(len(parameters)):
        log_odds[h] = parameters[h, OFFSET] + loading * parameters[h, LOCATION]
        if atoms.counts[h] == 0:
            log_odds[h] = prior.odds_mean + math.sqrt(prior.odds_variance) * random.normal(rng)
        information = 1 / prior.odds_variance + atoms.counts[h] * random.uniform(rng) ** 2 / 4
        trials[h] = log_odds[h] + 2 * random.normal(rng) / math.sqrt(information)

    other = loading + 2 * random.normal(rng) / math.sqrt(1 + labels.size * random.uniform(rng) ** 4 / 4)
    log_ratio = _score_zeros(response, labels, log_odds, other, tried)
    if random.accept(rng, log_ratio - _score_zeros(response, labels, log_odds, loading, scores)):
        loading, scores, tried = other, tried, scores
    _score_zeros(response, labels, trials, loading, tried)
    for h in range(len(parameters)):
        if random.accept(rng, tried[h] - scores[h]):
            log_odds[h] = trials[h]

    _tally_positive_rows(response, labels, atoms)
    draw_with_own_variances(response, labels, atoms, rng, collapsed)
    count_and_sum(response, labels, atoms)
    for h in range(len(parameters)):
        parameters[h, OFFSET], parameters[h, LOADING] = (
            log_odds[h] - loading * parameters[h, LOCATION],
            loading,
        )


@step
def _tally_positive_rows(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    for h in range(atoms.counts.size):
        atoms.counts[h], atoms.sums[h], atoms.statistics[h, SQUARES] = 0, 0.0, 0.0
    for i in range(labels.size):
        if response.by_value[IS_POSITIVE, i] > 0:
            h, value = labels[i], response.y[i] - response.shifts[i]
            atoms.counts[h] += 1
            atoms.sums[h] += value
            atoms.statistics[h, SQUARES] += value * value
