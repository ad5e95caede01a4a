"""One stick's posterior given the allocations, which is a probit regression, and its normal approximation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from capgm.errors import CapgmError
from capgm.mcmc.compilation import reduction
from capgm.mcmc.probit.gaussian import CDF_RANGE, cdf_pair
from capgm.mcmc.vector_math import F32, HALF_LOG_2PI, exp32, log32

# Newton's method stops within a thousandth of a standard deviation of the mode, wherever it began.
TOLERANCE, MOST_ITERATIONS = 1e-6, 60
SLICE_STEPS = 3
WIDENING = 1.1  # of the ellipses, since the posterior's tails are heavier than its approximation's
_FAR = CDF_RANGE - F32(1)


class StickModel(NamedTuple):
    """A stick's scores are `offsets + basis @ w`, for standard normal coefficients w."""

    basis: np.ndarray  # (n, d)
    offsets: np.ndarray  # (n,)


def sides_at(labels: np.ndarray, stick: int) -> np.ndarray:
    """1 for the rows that stop at the stick, -1 for those that pass it, and 0 for those that stop sooner."""
    return (labels == stick).astype(np.int8) - (labels > stick)


class StickPosterior:
    """The density of w. Its approximation is normal, with mean `mode` and precision `root' root`."""

    def __init__(self, model: StickModel, sides: np.ndarray, start: np.ndarray) -> None:
        self.sides = sides
        rows = np.flatnonzero(sides)
        self._basis, self._offsets = model.basis[rows] * sides[rows, None], model.offsets[rows] * sides[rows]
        self._slopes, self._roots = np.empty((2, rows.size))
        self.mode, self._root = self._find_mode(start)
        self._log_scale = float(np.log(self._root.diagonal()).sum())

    def whiten(self, w: np.ndarray) -> np.ndarray:
        return self._root @ (w - self.mode)

    def colour(self, white: np.ndarray) -> np.ndarray:
        return self.mode + lapack.dtrtrs(self._root, white)[0]

    def log_white_density(self, w: np.ndarray) -> float:
        """The log joint density of the sides and `whiten(w)`, up to a constant that all sticks share."""
        return self._log_density(w) - self._log_scale

    def slide(self, w: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Elliptical slice steps about the approximation (Nishihara, Murray and Adams, 2014)."""

        def log_excess(white: np.ndarray) -> float:
            return self._log_density(self.colour(WIDENING * white)) + white @ white / 2

        white = self.whiten(w) / WIDENING
        present = log_excess(white)
        for _ in range(SLICE_STEPS):
            other, level = rng.standard_normal(w.size), present - rng.exponential()
            angle = high = rng.uniform(0, 2 * math.pi)
            low = high - 2 * math.pi
            while high - low > 1e-9:
                trial = white * math.cos(angle) + other * math.sin(angle)
                if (found := log_excess(trial)) > level:
                    white, present = trial, found
                    break
                low, high = (angle, high) if angle < 0 else (low, angle)
                angle = rng.uniform(low, high)
        return self.colour(WIDENING * white)

    def _log_density(self, w: np.ndarray) -> float:
        return _weigh_margins(self._offsets + self._basis @ w, self._slopes, self._roots) - w @ w / 2

    def _find_mode(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height, identity = self._log_density(w), np.eye(w.size)
        for _ in range(MOST_ITERATIONS):
            gradient, weighted = self._slopes @ self._basis - w, self._basis * self._roots[:, None]
            root, step, _ = lapack.dposv(weighted.T @ weighted + identity, gradient)
            if gradient @ step < TOLERANCE:
                return w + step, np.triu(root)
            while (reached := self._log_density(w + step)) < height - 0.01:
                step = step / 2
            w, height = w + step, reached
        raise CapgmError(
            "The sticks' scores are too large to compute with. Rescale the predictors, fit with "
            "standardize=True, or lower the prior's variance."
        )


@reduction
def _weigh_margins(margins: np.ndarray, slopes: np.ndarray, roots: np.ndarray) -> float:
    """The sum of log Phi. Fills each term's derivative, and the root of its negated second derivative."""
    total = 0.0
    for i in range(margins.size):
        x = F32(margins[i])
        log_height, inverse_square = F32(-0.5) * x * x - F32(HALF_LOG_2PI), F32(1) / max(x * x, _FAR * _FAR)
        cdf = cdf_pair(max(x, -_FAR))[0]
        # Far below zero the cdf underflows, and its ratio to the density has a series.
        excess = inverse_square * (F32(1) - inverse_square * (F32(2) - F32(10) * inverse_square))
        slope = exp32(max(log_height, F32(-70))) / cdf if x > -_FAR else -x * (F32(1) + excess)
        slopes[i] = slope
        roots[i] = np.sqrt(max(slope * (slope + x) if x > -_FAR else F32(1) - inverse_square, F32(0)))
        total += float(log32(cdf if x > -_FAR else F32(1) / slope) + (F32(0) if x > -_FAR else log_height))
    return total
