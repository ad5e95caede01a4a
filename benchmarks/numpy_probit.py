"""The Gibbs samplers of PSBP-Reg and PSBP-LGP, in plain NumPy.

Like ours, they draw the sticks past the last occupied atom from the prior, and factor the LGP's
covariance once.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from benchmarks.numpy_steps import draw_atoms, draw_labels, starting_labels
from benchmarks.problem import NESTED

N_STICKS = NESTED.n_atoms - 1


def regression_sweeps(rng: np.random.Generator, y: np.ndarray, X: np.ndarray) -> Iterator[np.ndarray]:
    design = np.column_stack([np.ones(len(X)), X])
    identity = np.eye(design.shape[1])

    def draw_scores(scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        coefficients = rng.standard_normal((N_STICKS, design.shape[1]))
        for h in range(min(labels.max() + 1, N_STICKS)):
            at_risk = np.flatnonzero(labels >= h)
            rows = design[at_risk]
            latents = _truncated_normals(rng, scores[at_risk, h], labels[at_risk] == h)
            factor = np.linalg.cholesky(rows.T @ rows + identity)
            target = latents @ rows + factor @ coefficients[h]
            coefficients[h] = linalg.cho_solve((factor, True), target, check_finite=False)
        return design @ coefficients.T

    return _sweeps(rng, y, draw_scores)


def gp_sweeps(rng: np.random.Generator, y: np.ndarray, X: np.ndarray) -> Iterator[np.ndarray]:
    white = X @ np.linalg.cholesky(np.linalg.inv(np.cov(X.T)))
    variances, directions = np.linalg.eigh(np.exp(-cdist(white, white) / np.sqrt(2 * X.shape[1])))
    variances = variances.clip(0)[:, None]
    shrinkage = variances / (1 + variances)

    def draw_scores(scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        sticks = np.arange(n_open := min(labels.max() + 1, N_STICKS))
        latents = _truncated_normals(rng, scores[:, :n_open], labels[:, None] == sticks)
        unreached = labels[:, None] < sticks
        latents[unreached] = rng.normal(scores[:, :n_open][unreached])
        rotated = rng.standard_normal(scores.shape)
        rotated[:, :n_open] = shrinkage * (directions.T @ latents) + np.sqrt(shrinkage) * rotated[:, :n_open]
        rotated[:, n_open:] *= np.sqrt(variances)
        return directions @ rotated

    return _sweeps(rng, y, draw_scores)


def _truncated_normals(rng: np.random.Generator, means: np.ndarray, positive: np.ndarray) -> np.ndarray:
    sign = np.where(positive, 1.0, -1.0)
    return means - sign * special.ndtri(rng.random(means.shape) * special.ndtr(sign * means))


def _sweeps(
    rng: np.random.Generator, y: np.ndarray, draw_scores: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Iterator[np.ndarray]:
    labels, variance, scores = starting_labels(y), y.var(), np.zeros((y.size, N_STICKS))
    while True:
        scores = draw_scores(scores, labels)
        means, variance = draw_atoms(rng, y, labels, variance, NESTED.n_atoms)
        weights = np.ones((y.size, NESTED.n_atoms))
        weights[:, :-1] = special.ndtr(scores)
        weights[:, 1:] *= np.cumprod(1 - weights[:, :-1], axis=1)
        labels = draw_labels(rng, y, weights, means, variance)
        yield labels
