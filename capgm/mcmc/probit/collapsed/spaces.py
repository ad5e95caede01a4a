"""The two ways in which a stick move sees a stick: by its coefficients, or by its latent normals."""

import math

import numpy as np
from scipy import linalg, special

from capgm.mcmc.probit.chain import StickPrior
from capgm.mcmc.probit.collapsed.laplace import StickModel
from capgm.mcmc.probit.collapsed.stick_moves import Stick
from capgm.mcmc.probit.gp_prior import latent_factor
from capgm.mcmc.vector_math import F32

MAIN_DIRECTIONS = 32


class CoefficientSpace:
    """A stick's value is its coefficients, and w is those in units of their prior."""

    def __init__(self, prior: StickPrior) -> None:
        self._prior, self.size, basis = prior, prior.basis.shape[1], prior.basis.astype(float)
        self.model = StickModel(basis * prior.sd, basis.sum(axis=1) * prior.mean)

    def draw_prior(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self._prior.mean, self._prior.sd, int(self.size))

    def draw_w(self, value: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (value.astype(float) - self._prior.mean) / self._prior.sd

    def carry(self, stick: Stick, w: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, float]:
        return self._prior.mean + self._prior.sd * w, 0.0


class LatentSpace:
    """A stick's value is its latent normals less their means, which is N(0, S + I) under the prior.

    The move works on a stand-in, `spread * (basis @ w + e)` with e independent standard normal. It keeps the
    main directions of S. The ratio of the true prior to the stand-in's then corrects each move.
    """

    def __init__(self, covariance: np.ndarray, means: np.ndarray) -> None:
        self.size, factor = len(means), latent_factor(covariance)
        self.means, self.root = means.astype(F32), _in_float32(factor)
        lower = np.tril(linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0])
        self.precision = _in_float32(lower + np.tril(lower, -1).T)
        variances, directions = _main_directions(covariance)
        rest = max(covariance.trace() - variances.sum(), 0) / (len(means) - variances.size)
        self._spread = math.sqrt(1 + rest)
        lengths = np.sqrt(np.maximum(variances - rest, 0)) / self._spread
        self._w_variances = 1 / (1 + lengths**2)
        self.model = StickModel(directions * lengths, means / self._spread)

    def draw_prior(self, rng: np.random.Generator) -> np.ndarray:
        return self.root @ rng.standard_normal(len(self.root), F32)

    def draw_w(self, value: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self._w_variances * self._project(value), np.sqrt(self._w_variances))

    def carry(self, stick: Stick, w: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's e keeps its quantile in the range that its side allows."""
        old, new = self.model.basis @ stick.w, self.model.basis @ w
        errors = _keep_quantiles(
            stick.value / self._spread - old,
            (stick.posterior.sides, old + self.model.offsets),
            (sides, new + self.model.offsets),
        )
        value = (self._spread * (new + errors)).astype(F32)
        return value, self._log_prior_ratio(stick.value, value)

    def _project(self, value: np.ndarray) -> np.ndarray:
        return value @ self.model.basis / self._spread

    def _log_prior_ratio(self, old: np.ndarray, new: np.ndarray) -> float:
        """The change in the log of the true prior over the stand-in's. Both are quadratic forms."""
        change, total = new - old, new.astype(float) + old
        stand_in = change @ total / self._spread**2
        stand_in -= self._project(change) @ (self._w_variances * self._project(total))
        return float(stand_in - (self.precision @ change) @ total) / 2


def _in_float32(matrix: np.ndarray) -> np.ndarray:
    rounded = np.ascontiguousarray(matrix, F32)
    rounded[np.abs(rounded) < 1e-20] = 0  # subnormals are slow
    return rounded


def _main_directions(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the leading eigenvalues and eigenvectors, by subspace iteration. Any would be exact."""
    n_rows = len(covariance)
    span = np.random.default_rng(0).standard_normal((n_rows, min(MAIN_DIRECTIONS, n_rows // 2)))
    for _ in range(5):
        span = np.linalg.qr(covariance @ span)[0]
    variances, turn = np.linalg.eigh(span.T @ covariance @ span)
    return variances, span @ turn


def _keep_quantiles(
    errors: np.ndarray, old: tuple[np.ndarray, np.ndarray], new: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Map normals that are truncated by the `old` sides and scores to the `new`, in the same order.

    A side s allows the errors e with s (score + e) > 0. A quantile is held as the log of the share of the
    allowed range that lies beyond the error, away from the truncation.
    """
    (old_sides, old_scores), (sides, scores) = old, new
    rows = np.flatnonzero(old_sides | sides)
    old_sides, sides, moved = old_sides[rows], sides[rows], errors.astype(float)
    old_signs, signs = np.where(old_sides, old_sides, sides), np.where(sides, sides, old_sides)
    beyond = special.log_ndtr(-old_signs * moved[rows])
    beyond -= np.where(old_sides, special.log_ndtr(old_signs * old_scores[rows]), 0)
    beyond = np.minimum(beyond, -1e-30)  # rounding can leave a latent just on the wrong side
    beyond = np.where(signs == old_signs, beyond, np.log(-np.expm1(beyond)))
    beyond += np.where(sides, special.log_ndtr(signs * scores[rows]), 0)
    moved[rows] = -signs * special.ndtri_exp(np.minimum(beyond, -1e-30))
    return moved
