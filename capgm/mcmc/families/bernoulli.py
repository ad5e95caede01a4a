"""The Bernoulli family. An atom is the probability p of a 1, and a number of trials, which is always 1."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.base import Family, as_atoms
from capgm.mcmc.families.discrete import LARGEST_P, SMALLEST, discrete_response, log_beta
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, no_gains
from capgm.mcmc.families.log_odds import OddsPrior, shifted_response
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.vector_math import exp, log


class _Prior(NamedTuple):
    p_a: float
    p_b: float


@dataclass(frozen=True)
class Bernoulli(Family):
    """p is Beta(p_a, p_b). A shift adds to its logit, as in a logistic regression."""

    name = "bernoulli"
    support = "0 or 1"
    counts = True
    binary = True

    p_a: float
    p_b: float

    @staticmethod
    def outside_support(y: np.ndarray) -> np.ndarray:
        return (y != 0) & (y != 1)

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        # As much as two rows tell, so that it is uniform for a balanced response.
        share = float(np.clip(y.mean(), 0.01, 0.99))
        return {"p_a": 2 * share, "p_b": 2 * (1 - share)}

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        if shifts is not None:
            return shifted_response(y, shifts, OddsPrior(self.p_a, self.p_b))
        return discrete_response(
            y,
            _Prior(*astuple(self)),
            update_atoms=_update_atoms,
            log_evidence=_log_evidence,
            expected_line=_expected_line,
            fill_gains=no_gains,
            tabulate=_tabulate,
        )

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return _with_probabilities(special.expit(atoms[..., LOCATION])) if response.shifts.size else atoms

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return as_atoms(special.logit(self.mean(atoms)), np.ones(())) if response.shifts.size else atoms

    def shifted(self, atoms: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
        p = self.mean(atoms)
        events = p * np.exp(np.clip(shifts, -200, 200))
        return _with_probabilities(events / (events + (1 - p)))

    def unexplained(self, response: Response) -> np.ndarray:
        share = np.clip(response.y.mean(), 1e-6, 1 - 1e-6)
        return response.y - special.expit(special.logit(share) + response.shifts)

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        return _with_probabilities(rng.beta(self.p_a, self.p_b, n_atoms))

    def mean(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., LOCATION]

    def variance(self, atoms: np.ndarray) -> np.ndarray:
        return self.mean(atoms) * (1 - self.mean(atoms))

    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        return np.log(np.where(np.equal(y, 1), self.mean(atoms), 1 - self.mean(atoms)))

    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        return np.where(np.greater_equal(y, 1), 1.0, (1 - self.mean(atoms)) * np.greater_equal(y, 0))

    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.random(atoms.shape[:-1]) < self.mean(atoms), float)


def _with_probabilities(p: np.ndarray) -> np.ndarray:
    return as_atoms(np.clip(p, SMALLEST, LARGEST_P), np.ones(()))


@inlined
def _line(p: float) -> tuple[float, float]:
    return log(p) - log(1 - p), log(1 - p)


@step
def _tabulate(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    slope, intercept = _line(atom[LOCATION])
    for v in range(response.values.size):
        log_densities[v] = slope * response.values[v] + intercept


@step
def _expected_line(response: Response, atom: np.ndarray, count: int, total: float) -> tuple[float, float]:
    prior = as_named(_Prior, response.prior)
    return _line(min((prior.p_a + total) / (prior.p_a + prior.p_b + count), LARGEST_P))


@step
def _log_evidence(response: Response, atom: np.ndarray, count: int, total: float) -> float:
    prior = as_named(_Prior, response.prior)
    return log_beta(prior.p_a + total, prior.p_b + (count - total)) - log_beta(prior.p_a, prior.p_b)


@step
def _update_atoms(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    prior = as_named(_Prior, response.prior)
    for h in range(len(atoms.counts)):
        ones, zeros = atoms.sums[h], atoms.counts[h] - atoms.sums[h]
        log_p, _ = random.log_beta_pair(rng, prior.p_a + ones, prior.p_b + zeros)
        atoms.parameters[h, LOCATION] = min(max(exp(log_p), SMALLEST), LARGEST_P)
        atoms.parameters[h, DISPERSION] = 1.0
