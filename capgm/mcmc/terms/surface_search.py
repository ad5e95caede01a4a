"""Choose the interactions' surface from the training rows, or find that they call for none.

The surface is a Gaussian process of low rank, with a length scale for each predictor. The length scales
maximise its marginal likelihood beside the additive terms, in a normal approximation to the family. Only
the basis is chosen here: its coefficients and their scale are sampled like those of any curve.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize

from capgm.mcmc.terms.remainder import AdditiveFit, Remainder
from capgm.mcmc.terms.surface import Axis, bumps, coordinates, place

MOST_PREDICTORS, MOST_BUMPS, MOST_COLUMNS = 12, 160, 96
# In log marginal likelihood: what the surface must gain, and more for each predictor that is in it.
LEAST_GAIN, GAIN_PER_PREDICTOR = 3.0, 1.5
_LEAST_STEEPNESS, _GREATEST_STEEPNESS = 0.03, 2.0  # 1 / length scale, in standard deviations
_LEAST_SIGNAL = 0.1  # of a column that is kept, over the noise in its coefficient
_ROUGHNESS_PENALTY = 2.0  # on each squared steepness, since narrow bumps fit noise and steps
_MOST_STEPS = 40
_JITTER = 1e-6


class _Evidence:
    """The surface's gain in log marginal likelihood, at the best noise scale, less a penalty on roughness."""

    def __init__(self, axes: Sequence[Axis], rows: np.ndarray, remainder: Remainder, y: np.ndarray) -> None:
        self.points, self.remainder, self.y = coordinates(axes, rows), remainder, y
        self.axis_of = np.repeat(np.arange(len(axes)), [np.shape(axis["places"])[1] for axis in axes])
        self.centres = _centres(self.points)

    def loss(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """The negated gain and its gradient, given the logs of each steepness and then of the variance."""
        steepness, n_rows = np.exp(logs[:-1])[self.axis_of], len(self.y)
        points, centres = self.points * steepness, self.centres * steepness
        heights, prior = bumps(points, centres), _precision(centres) / np.exp(logs[-1])
        design = self.remainder.of(heights)
        covariance, log_determinant = _invert(design.T @ design + prior)
        prior_covariance, prior_log_determinant = _invert(prior)
        products = design.T @ self.y
        weights = covariance @ products
        squares = self.y @ self.y - products @ weights
        gain = (n_rows * np.log(self.y @ self.y / squares) - log_determinant + prior_log_determinant) / 2

        by_design = np.outer((self.y - design @ weights) * n_rows / squares, weights) - design @ covariance
        by_prior = (prior_covariance - covariance - np.outer(weights, weights) * n_rows / squares) * prior / 2
        slopes = _weighted_squares(self.remainder.transposed(by_design) * heights, points, centres)
        slopes += _weighted_squares(by_prior, centres, centres)
        penalties = _ROUGHNESS_PENALTY * np.exp(2 * logs[:-1])
        by_steepness = np.bincount(self.axis_of, slopes) + 2 * penalties
        return penalties.sum() - gain, np.r_[by_steepness, by_prior.sum()]


def _centres(points: np.ndarray) -> np.ndarray:
    firsts = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return points[firsts[: min(MOST_BUMPS, len(points) // 2)]]


def _precision(centres: np.ndarray) -> np.ndarray:
    """Of the bumps' weights, which makes their sum a Gaussian process of variance 1 at the centres."""
    return bumps(centres, centres) + _JITTER * np.eye(len(centres))


def _invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse and the log determinant."""
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
    return inverse.T @ inverse, 2 * np.log(np.diag(factor)).sum()


def _weighted_squares(weights: np.ndarray, points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For each coordinate, the sum of the weights (points, centres) times their squared differences."""
    crossed = (points * (weights @ centres)).sum(axis=0)
    return weights.sum(axis=1) @ points**2 + weights.sum(axis=0) @ centres**2 - 2 * crossed


def find_surface(axes: Sequence[Axis], rows: np.ndarray, fit: AdditiveFit) -> dict[str, Any] | None:
    """The numbers of a `Surface`. Its bumps are centred on the first rows."""
    remainder = Remainder(fit)
    y = remainder.of(fit.response[:, None])[:, 0]
    promise = _promise(axes, rows, y * remainder.roots)
    kept = np.sort(np.argsort(-promise, kind="stable")[:MOST_PREDICTORS])
    axes, shares = [axes[j] for j in kept], promise[kept] / promise[kept].sum()
    evidence, noise = _Evidence(axes, rows, remainder, y), np.log(1 / fit.weights.mean())
    limits = [np.log([_LEAST_STEEPNESS / 10, _GREATEST_STEEPNESS])] * len(axes) + [noise + np.array([-6, 7])]
    best = optimize.minimize(
        evidence.loss,
        np.r_[np.log(shares + 1e-3) / 2, noise],
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"maxfun": _MOST_STEPS, "ftol": 3e-4},
    )
    # Rounding keeps the last digits, which differ between processors, out of the basis.
    steepness, variance = np.exp(best.x[:-1].round(1)), np.exp(best.x[-1].round(1))
    used = np.flatnonzero(steepness > _LEAST_STEEPNESS)
    if len(used) < 2 or -best.fun < LEAST_GAIN + GAIN_PER_PREDICTOR * len(used):
        return None
    scaled = [{**axes[j], "places": axes[j]["places"] * steepness[j]} for j in used]
    return _leading_columns(scaled, rows, remainder, variance)


def _promise(axes: Sequence[Axis], rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each predictor, the largest score statistic of a product of its and another's line or square."""
    lines = []
    for axis in axes:
        places = place(axis, rows[:, axis["predictor"]])
        lines.append(places if axis["is_category"] else np.hstack([places, places**2 - 1]))
    columns, starts = np.hstack(lines), np.cumsum([0, *(line.shape[1] for line in lines[:-1])])
    scored = columns * scores[:, None]
    statistics = (scored.T @ columns) ** 2 / ((scored**2).T @ columns**2 + 1e-12)
    by_pair = np.maximum.reduceat(np.maximum.reduceat(statistics, starts), starts, axis=1)
    np.fill_diagonal(by_pair, 1e-12)
    return by_pair.max(axis=1)


def _leading_columns(
    axes: Sequence[Axis], rows: np.ndarray, remainder: Remainder, variance: float
) -> dict[str, Any] | None:
    """The directions about which the rows say most. They are uncorrelated, with a total variance of 1."""
    points = coordinates(axes, rows)
    centres = _centres(points)
    heights = bumps(points, centres)
    design = remainder.of(heights)
    signals, mixtures = linalg.eigh(design.T @ design, _precision(centres))
    n_columns = min(int(np.sum(signals * variance > _LEAST_SIGNAL)), MOST_COLUMNS)
    if not n_columns:
        return None
    mixtures = mixtures[:, : -n_columns - 1 : -1]
    mixtures *= np.sign(mixtures[np.abs(mixtures).argmax(axis=0), np.arange(n_columns)])
    mixtures /= np.sqrt(signals[-n_columns:].sum() / (remainder.roots**2).sum())
    overlap = remainder.coefficients(heights @ mixtures)
    return {
        "axes": [{name: np.asarray(value).tolist() for name, value in axis.items()} for axis in axes],
        "centres": centres.tolist(),
        "mixtures": mixtures.tolist(),
        "overlap": overlap[1:].tolist(),
        "means": overlap[0].tolist(),
    }
