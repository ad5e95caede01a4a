"""The negative binomial family. An atom is a probability p and a size r, with mean r (1 - p) / p."""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.base import Family, as_atoms
from capgm.mcmc.families.discrete import LARGEST_P, LOG_FACTORIAL, SMALLEST, discrete_response, log_beta
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response
from capgm.mcmc.families.log_odds import OddsPrior, shifted_response
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.vector_math import exp, log, log_gamma

SIZE_PROPOSALS = 2
MAX_COUNT = 1e12


class _Prior(NamedTuple):
    size_shape: float
    size_rate: float
    p_a: float
    p_b: float
    size_step: float


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """r is Gamma(size_shape, size_rate) and p is Beta(p_a, p_b).

    The published sampler moves r by a uniform step of at most `size_step`. A shift multiplies the mean
    by its exponential and leaves r alone, as in a negative binomial regression.
    """

    name = "negative-binomial"
    support = f"counts: whole numbers from 0 to {MAX_COUNT:.0e}"
    counts = True
    proportional = True

    size_shape: float
    size_rate: float
    p_a: float
    p_b: float
    size_step: float

    @staticmethod
    def outside_support(y: np.ndarray) -> np.ndarray:
        return (y < 0) | (y % 1 != 0) | (y > MAX_COUNT)

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        # An atom's mean then has the response's mean as its expectation. With p_a = 1 it would have none.
        mean = max(float(bulk(y).mean()), 0.1)
        size = max(mean, 2.0)
        return {"size_shape": 1.0, "size_rate": 1 / size, "p_a": 2.0, "p_b": mean / size, "size_step": 0.5}

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        if shifts is not None:  # an event has probability 1 - p
            return shifted_response(y, shifts, OddsPrior(self.p_b, self.p_a, self.size_shape, self.size_rate))
        return discrete_response(
            y,
            _Prior(*astuple(self)),
            update_atoms=_update_atoms,
            log_evidence=_log_evidence,
            expected_line=_expected_line,
            fill_gains=_fill_gains,
            tabulate=_tabulate,
        )

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return _from_log_odds(atoms[..., LOCATION], atoms) if response.shifts.size else atoms

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return as_atoms(_log_odds(atoms), atoms[..., DISPERSION]) if response.shifts.size else atoms

    def shifted(self, atoms: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
        return _from_log_odds(_log_odds(atoms) + shifts, atoms)

    def unexplained(self, response: Response) -> np.ndarray:
        factors = np.exp(response.shifts - response.shifts.max()).clip(1e-100)
        means = factors * max(response.y.sum(), 1) / factors.sum()
        return (response.y - means) / np.sqrt(means + means**2)

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        p = rng.beta(self.p_a, self.p_b, n_atoms).clip(SMALLEST, LARGEST_P)
        return np.column_stack([p, rng.gamma(self.size_shape, 1 / self.size_rate, n_atoms).clip(SMALLEST)])

    def mean(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., DISPERSION] * (1 - atoms[..., LOCATION]) / atoms[..., LOCATION]

    def variance(self, atoms: np.ndarray) -> np.ndarray:
        return self.mean(atoms) / atoms[..., LOCATION]

    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        p, r = atoms[..., LOCATION], atoms[..., DISPERSION]
        ways = special.gammaln(y + r) - special.gammaln(r) - special.gammaln(y + 1)
        return ways + r * np.log(p) + special.xlog1py(y, -p)

    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        count = np.floor(np.maximum(y, 0))
        return special.betainc(atoms[..., DISPERSION], count + 1, atoms[..., LOCATION]) * (np.asarray(y) >= 0)

    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        p, r = atoms[..., LOCATION], atoms[..., DISPERSION]
        return np.asarray(rng.poisson(np.minimum(rng.gamma(r, (1 - p) / p), 1e15)), float)


def _log_odds(atoms: np.ndarray) -> np.ndarray:
    return -special.logit(atoms[..., LOCATION])


def _from_log_odds(log_odds: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    return as_atoms(special.expit(-log_odds).clip(SMALLEST, LARGEST_P), atoms[..., DISPERSION])


@inlined
def _log_base(y: float, size: float) -> float:
    """Without the term log(y!), which is the same for all atoms."""
    return log_gamma(y + size) - log_gamma(size)


@inlined
def _line(p: float, size: float) -> tuple[float, float]:
    return log(1 - p), size * log(p)


@step
def _tabulate(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    values, log_factorials, size = response.values, response.by_value[LOG_FACTORIAL], atom[DISPERSION]
    slope, intercept = _line(atom[LOCATION], size)
    for v in range(values.size):
        log_densities[v] = _log_base(values[v], size) + slope * values[v] + intercept - log_factorials[v]


@reduction
def _fill_gains(
    response: Response, labels: np.ndarray, atoms: Atoms, source: int, target: int, gains: np.ndarray
) -> float:
    old, new = atoms.parameters[source, DISPERSION], atoms.parameters[target, DISPERSION]
    values, histogram, total = response.values, atoms.statistics[target], 0.0
    for v in range(values.size):
        gains[v] = _log_base(values[v], new) - _log_base(values[v], old)
        total += histogram[v] * gains[v]
    return total


@step
def _expected_line(response: Response, atom: np.ndarray, count: int, total: float) -> tuple[float, float]:
    prior, size = as_named(_Prior, response.prior), atom[DISPERSION]
    successes = prior.p_a + count * size
    return _line(min(successes / (successes + prior.p_b + total), LARGEST_P), size)


@step
def _log_evidence_at(prior: _Prior, count: int, total: float, size: float) -> float:
    return log_beta(prior.p_a + count * size, prior.p_b + total) - log_beta(prior.p_a, prior.p_b)


@step
def _log_evidence(response: Response, atom: np.ndarray, count: int, total: float) -> float:
    return _log_evidence_at(as_named(_Prior, response.prior), count, total, atom[DISPERSION])


@reduction
def _log_size_density(response: Response, histogram: np.ndarray, size: float) -> float:
    """The size's prior and the rows' log_base."""
    prior, values, total = as_named(_Prior, response.prior), response.values, 0.0
    for v in range(values.size):
        total += histogram[v] * _log_base(values[v], size)
    return total + (prior.size_shape - 1) * log(size) - prior.size_rate * size


@step
def _walk_size_given_p(response: Response, atoms: Atoms, h: int, rng: np.ndarray) -> float:
    size = atoms.parameters[h, DISPERSION]
    proposal = size + as_named(_Prior, response.prior).size_step * (2 * random.uniform(rng) - 1)
    if proposal < SMALLEST:
        return size
    log_ratio = (
        _log_size_density(response, atoms.statistics[h], proposal)
        - _log_size_density(response, atoms.statistics[h], size)
        + atoms.counts[h] * (proposal - size) * log(atoms.parameters[h, LOCATION])
    )
    return proposal if random.accept(rng, log_ratio) else size


@step
def _walk_size_without_p(response: Response, atoms: Atoms, h: int, rng: np.ndarray) -> float:
    """A walk on log r with p integrated out. Given p, the mean would pin r down."""
    count, size, current = atoms.counts[h] + 0, atoms.parameters[h, DISPERSION], -np.inf
    prior, proposal = as_named(_Prior, response.prior), size
    for _ in range(1 + SIZE_PROPOSALS):  # the first round scores the present size
        score = _log_size_density(response, atoms.statistics[h], proposal) + log(proposal)
        score += _log_evidence_at(prior, count, atoms.sums[h], proposal)
        if proposal >= SMALLEST and random.accept(rng, score - current):
            size, current = proposal, score
        proposal = size * exp(random.normal(rng) * 2 / math.sqrt(1 + count * random.uniform(rng) / 10))
    return size


@step
def _update_atoms(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    prior = as_named(_Prior, response.prior)
    for h in range(len(atoms.counts)):
        if atoms.counts[h] == 0:
            size = max(random.gamma(rng, prior.size_shape) / prior.size_rate, SMALLEST)
        elif collapsed:
            size = _walk_size_without_p(response, atoms, h, rng)
        else:
            size = _walk_size_given_p(response, atoms, h, rng)
        log_p, _ = random.log_beta_pair(rng, prior.p_a + atoms.counts[h] * size, prior.p_b + atoms.sums[h])
        atoms.parameters[h, LOCATION] = min(max(exp(log_p), SMALLEST), LARGEST_P)
        atoms.parameters[h, DISPERSION] = size
