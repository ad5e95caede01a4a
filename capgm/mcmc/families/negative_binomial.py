"""The negative binomial family. An atom is a probability p and a size r, with mean r (1 - p) / p."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.base import DISPERSION, LOCATION, Atoms, Family, Response
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.vector_math import exp, log, log_gamma

SMALLEST, LARGEST_P = 1e-100, 1 - 2.0**-53
SIZE_PROPOSALS = 2


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """r is Gamma(size_shape, size_rate) and p is Beta(p_a, p_b).

    The published sampler moves r by a uniform step of at most `size_step`.
    """

    name = "negative-binomial"
    code = 1
    counts = True

    size_shape: float
    size_rate: float
    p_a: float
    p_b: float
    size_step: float

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        # An atom's mean then has the response's mean as its expectation. With p_a = 1 it would have none.
        mean = max(float(bulk(y).mean()), 0.1)
        size = max(mean, 2.0)
        return {"size_shape": 1.0, "size_rate": 1 / size, "p_a": 2.0, "p_b": mean / size, "size_step": 0.5}

    def prepare(self, y: np.ndarray) -> Response:
        y = np.array(y, float)
        values, levels = np.unique(y, return_inverse=True)
        return Response(self.code, self._prior_array(), y, values, levels.astype(np.int32), 0.0, 1.0)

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


@inlined
def log_base(y: float, size: float) -> float:
    """Without the term log(y!), which is the same for all atoms."""
    return log_gamma(y + size) - log_gamma(size)


@inlined
def slope_and_intercept(p: float, size: float) -> tuple[float, float]:
    return log(1 - p), size * log(p)


@inlined
def log_density(y: float, p: float, size: float) -> float:
    slope, intercept = slope_and_intercept(p, size)
    return log_base(y, size) - log_gamma(y + 1) + slope * y + intercept


@step
def expected_location(prior: np.ndarray, count: int, total: float, size: float) -> float:
    successes = prior[2] + count * size
    return min(successes / (successes + prior[3] + total), LARGEST_P)


@step
def _log_beta(a: float, b: float) -> float:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


@step
def log_evidence(prior: np.ndarray, count: int, total: float, size: float) -> float:
    return _log_beta(prior[2] + count * size, prior[3] + total) - _log_beta(prior[2], prior[3])


@reduction
def _log_size_density(response: Response, histogram: np.ndarray, size: float) -> float:
    """The size's prior and the rows' log_base."""
    values, total = response.values, 0.0
    for level in range(values.size):
        total += histogram[level] * log_base(values[level], size)
    return total + (response.prior[0] - 1) * log(size) - response.prior[1] * size


@step
def _walk_size_given_p(response: Response, atoms: Atoms, h: int, rng: np.ndarray) -> float:
    size = atoms.parameters[h, DISPERSION]
    proposal = size + response.prior[4] * (2 * random.uniform(rng) - 1)
    if proposal < SMALLEST:
        return size
    log_ratio = (
        _log_size_density(response, atoms.histogram[h], proposal)
        - _log_size_density(response, atoms.histogram[h], size)
        + atoms.counts[h] * (proposal - size) * log(atoms.parameters[h, LOCATION])
    )
    return proposal if random.accept(rng, log_ratio) else size


@step
def _walk_size_without_p(response: Response, atoms: Atoms, h: int, rng: np.ndarray) -> float:
    """A walk on log r with p integrated out. Given p, the mean would pin r down."""
    count, size, current = atoms.counts[h], atoms.parameters[h, DISPERSION], -np.inf
    proposal = size
    for _ in range(1 + SIZE_PROPOSALS):  # the first round scores the present size
        score = _log_size_density(response, atoms.histogram[h], proposal) + log(proposal)
        score += log_evidence(response.prior, count, atoms.sums[h], proposal)
        if proposal >= SMALLEST and random.accept(rng, score - current):
            size, current = proposal, score
        proposal = size * exp(random.normal(rng) * 2 / math.sqrt(1 + count * random.uniform(rng) / 10))
    return size


@step
def update_atoms(response: Response, atoms: Atoms, rng: np.ndarray, collapsed: bool) -> None:
    prior = response.prior
    for h in range(len(atoms.counts)):
        if atoms.counts[h] == 0:
            size = max(random.gamma(rng, prior[0]) / prior[1], SMALLEST)
        elif collapsed:
            size = _walk_size_without_p(response, atoms, h, rng)
        else:
            size = _walk_size_given_p(response, atoms, h, rng)
        log_p, _ = random.log_beta_pair(rng, prior[2] + atoms.counts[h] * size, prior[3] + atoms.sums[h])
        atoms.parameters[h, LOCATION] = min(max(exp(log_p), SMALLEST), LARGEST_P)
        atoms.parameters[h, DISPERSION] = size
