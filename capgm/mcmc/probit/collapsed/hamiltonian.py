"""A Hamiltonian move of all of PSBP-Reg's open sticks, with the allocations summed out (Neal, 2011).

Two atoms in one place share their rows along a boundary that the data leave free. Given the allocations,
that boundary can hardly move. Without them it is a flat direction, which a trajectory follows a long way.
"""

import math

import numpy as np

from capgm.mcmc.compilation import inlined, reduction
from capgm.mcmc.probit.chain import StickPrior
from capgm.mcmc.probit.gaussian import cdf_pair
from capgm.mcmc.vector_math import F32, HALF_LOG_2PI, exp32, log32

N_STEPS = 60
STEP_SIZES = 0.4, 1.3  # the range of a log-uniform draw, since the curvature differs between data sets
ROW_CURVATURE = 0.1  # what the mass matrix supposes of a row's log likelihood, in a score
_TINY = F32(1e-15)  # products of two such factors are still normal numbers
_LEAST_TOTAL = F32(1e-10)


class Trajectories:
    """Positions are the coefficients less their prior mean, scaled so that each has a mass of 1."""

    def __init__(self, prior: StickPrior, rng: np.random.Generator) -> None:
        basis = prior.basis.astype(float)
        squares, directions = np.linalg.eigh(basis.T @ basis)
        masses = 1 / prior.sd**2 + ROW_CURVATURE * squares.clip(0)
        self._to_position, self._to_coefficients = directions * masses**0.5, (directions / masses**0.5).T
        self._design = np.ascontiguousarray(self._to_coefficients @ basis.T, F32)
        self._precisions = (1 / (prior.sd**2 * masses)).astype(F32)
        self._mean, self._offsets, self._rng = prior.mean, (prior.mean * basis.sum(axis=1)).astype(F32), rng

    def move(self, coefficients: np.ndarray, labels: np.ndarray, log_densities: np.ndarray) -> bool:
        """Change the open sticks' `coefficients` and the `labels` in place, if the move is accepted.

        `log_densities` is (atoms up to the last occupied one, rows).
        """
        likelihoods = _holding_last_atom(log_densities, labels)
        position = ((coefficients - self._mean) @ self._to_position).astype(F32)
        momentum = self._rng.standard_normal(position.shape, F32)
        size = F32(math.exp(self._rng.uniform(*np.log(STEP_SIZES))))
        work = np.empty((3, len(likelihoods) + 1, labels.size), F32)

        height, gradient = self._weigh(position, likelihoods, work)
        log_ratio = _kinetic(momentum) - height
        for done in range(N_STEPS):
            momentum += (size if done else size / 2) * gradient
            position += size * momentum
            height, gradient = self._weigh(position, likelihoods, work)
        log_ratio += height - _kinetic(momentum + size / 2 * gradient)
        if not -self._rng.exponential() < log_ratio < math.inf:
            return False
        coefficients[:] = self._mean + position @ self._to_coefficients
        labels[:] = self._draw_labels(likelihoods, work)
        return True

    def _weigh(
        self, position: np.ndarray, likelihoods: np.ndarray, work: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The log posterior and its gradient."""
        scores, pull = position @ self._design + self._offsets, self._precisions * position
        height = _sum_out(scores, likelihoods, work[0], work[1], work[2])
        return height - float(np.vdot(pull, position)) / 2, scores @ self._design.T - pull

    def _draw_labels(self, likelihoods: np.ndarray, work: np.ndarray) -> np.ndarray:
        stops, passes = work[:2, : len(likelihoods)].astype(float)
        joint = stops * likelihoods
        joint[1:] *= passes[:-1].cumprod(axis=0)
        cumulative = joint.cumsum(axis=0)
        return (cumulative < (1 - self._rng.random(joint.shape[1])) * cumulative[-1]).sum(axis=0)


def _kinetic(momentum: np.ndarray) -> float:
    return float(np.vdot(momentum, momentum)) / 2


def _holding_last_atom(log_densities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Relative likelihoods under which the last atom keeps its first row, so that no stick closes."""
    first = labels.argmax()
    log_densities[-1, :first] = log_densities[:-1, first] = -np.inf
    relative = np.exp(log_densities - log_densities.max(axis=0))
    return np.where(relative > _TINY, relative, 0).astype(F32)


@reduction
def _sum_out(
    scores: np.ndarray, likelihoods: np.ndarray, stops: np.ndarray, passes: np.ndarray, later: np.ndarray
) -> float:
    """The log likelihood of the mixture. `scores` is replaced by the derivatives in them.

    later[h] is a row's likelihood given that it reaches stick h. The result is minus infinity where some
    row is too unlikely for float32. No move leads to such a state or from it, so the posterior is kept.
    """
    n_atoms, n_rows = likelihoods.shape
    reached = later[n_atoms]
    for i in range(n_rows):
        reached[i] = 0
    for h in range(n_atoms - 1, -1, -1):
        stop, go_on, own, here, beyond = stops[h], passes[h], likelihoods[h], later[h], later[h + 1]
        if h == len(scores):  # the very last atom has no stick
            for i in range(n_rows):
                stop[i], go_on[i], here[i] = 1, 0, own[i]
            continue
        score = scores[h]
        for i in range(n_rows):
            below, above = cdf_pair(score[i])
            stop[i], go_on[i] = _flushed(below), _flushed(above)
        for i in range(n_rows):
            here[i] = _flushed(stop[i] * own[i] + go_on[i] * beyond[i])
        for i in range(n_rows):
            density = exp32(max(F32(-0.5) * score[i] * score[i] - F32(HALF_LOG_2PI), F32(-30)))
            score[i] = _flushed(density * (own[i] - beyond[i]))
    total, n_unlikely, whole = 0.0, 0, later[0]
    for i in range(n_rows):
        n_unlikely += not whole[i] > _LEAST_TOTAL
        total += float(log32(max(whole[i], _LEAST_TOTAL)))
        reached[i] = F32(1) / max(whole[i], _LEAST_TOTAL)
    for h in range(len(scores)):
        score, go_on = scores[h], passes[h]
        for i in range(n_rows):
            score[i] *= reached[i]
            reached[i] = _flushed(reached[i] * go_on[i])
    return -np.inf if n_unlikely else total


@inlined
def _flushed(factor: np.float32) -> np.float32:
    return factor if abs(factor) > _TINY else F32(0)
