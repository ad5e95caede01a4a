"""PSBP-LGP's covariance function, and the factors that a chain works out once."""

import math

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from capgm.errors import CapgmError

MAX_GP_ROWS = 5000
# Relative variances below this are rounding: collinear predictors, or repeated rows.
RANK_TOLERANCE = 1e-10


def check_gp_rows(n_rows: int) -> None:
    if n_rows > MAX_GP_ROWS:
        raise CapgmError(
            f"PSBP-LGP takes at most {MAX_GP_ROWS:,} rows and was given {n_rows:,}: its time and memory "
            "grow with the square of the rows. Fit a sample of them, or use another method."
        )


def whitening_of(X: np.ndarray, length_scale: float | None) -> np.ndarray:
    """W such that |(x - x') W| is the Mahalanobis distance, by the pseudo-inverse, over the length scale."""
    varies = np.ptp(X, axis=0) > 0
    inverse_sd = varies / np.where(varies, X.std(axis=0), 1.0)
    standard = (X - X.mean(axis=0)) * inverse_sd
    _, singular, directions = np.linalg.svd(standard, full_matrices=False)
    kept = singular**2 > RANK_TOLERANCE * len(X)
    if length_scale is None:
        length_scale = math.sqrt(2 * kept.sum())
    return inverse_sd[:, None] * directions[kept].T * math.sqrt(len(X) - 1) / (singular[kept] * length_scale)


def covariance(left: np.ndarray, right: np.ndarray, variance: float) -> np.ndarray:
    """Between whitened points."""
    result = cdist(left, right)
    np.exp(np.negative(result, out=result), out=result)
    result *= variance
    return result


def latent_factor(prior: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor of S + I, the covariance of a stick's latent normals."""
    shifted = prior.copy()
    shifted.flat[:: len(prior) + 1] += 1
    return linalg.cholesky(shifted.T, lower=True, overwrite_a=True, check_finite=False)


def conditional_root(prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`pivoted_root` of S (S + I)^-1, the covariance of a stick's scores given all its latent normals."""
    conditional, _ = linalg.lapack.dpotri(latent_factor(prior), lower=True, overwrite_c=True)
    conditional *= -1
    conditional[np.diag_indices_from(conditional)] += 1
    return pivoted_root(conditional)


def pivoted_root(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the rows, and a float32 lower triangular L with L L' equal to the matrix in that order.

    L has as many columns as the matrix has rank. Only the matrix's lower triangle is read.
    """
    largest = matrix.diagonal().max()
    root, pivots, rank, _ = linalg.lapack.dpstrf(matrix, tol=RANK_TOLERANCE * largest, lower=True)
    root = np.tril(root[:, :rank].astype(np.float32))
    root[np.abs(root) < 1e-15 * math.sqrt(largest)] = 0  # subnormals are slow
    return pivots - 1, root
