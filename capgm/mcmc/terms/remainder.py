"""The additive terms as a linear regression, in which to look for what they miss: interactions or steps."""

from typing import NamedTuple

import numpy as np
from scipy import linalg


class AdditiveFit(NamedTuple):
    """A fit without interactions, as a weighted linear regression of a working response."""

    columns: np.ndarray  # (columns, rows)
    scales: np.ndarray  # of each column's coefficient
    response: np.ndarray
    weights: np.ndarray  # inverse variances


class Remainder:
    """What the additive terms leave of a function of the rows, in units in which the noise is white."""

    def __init__(self, fit: AdditiveFit) -> None:
        self.roots, error = np.sqrt(fit.weights), 1 / np.sqrt(fit.weights.sum())
        # The floor lets every predictor's own term take its part of the surface. First is an intercept.
        self.scales = np.r_[1e4 * error, np.maximum(fit.scales, 3 * error)]
        self.design = np.vstack([np.ones(len(self.roots)), fit.columns]).T * self.roots[:, None] * self.scales
        signals, self.turn = linalg.eigh(self.design.T @ self.design)
        self.signals = np.maximum(signals, 0)
        deviations = np.sqrt(1 + self.signals)
        is_felt = self.signals > 0.01
        self._removed = self.design @ (self.turn / np.sqrt(deviations * (1 + deviations)))[:, is_felt]

    def of(self, values: np.ndarray) -> np.ndarray:
        return self._project(values * self.roots[:, None])

    def transposed(self, values: np.ndarray) -> np.ndarray:
        return self._project(values) * self.roots[:, None]

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Of the intercept and the additive columns, in the ridge regression of `values` on them."""
        products = self.turn.T @ (self.design.T @ (values * self.roots[:, None]))
        return self.scales[:, None] * (self.turn @ (products / (1 + self.signals[:, None])))

    def step_scores(self, y: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the indicator of the first 1, 2, ... rows in `order`: its product with `y`, and with itself."""
        products = self.transposed(y[:, None])[order, 0].cumsum()
        taken = (self._removed * self.roots[:, None])[order].cumsum(axis=0)
        return products, (self.roots[order] ** 2).cumsum() - taken**2 @ (2 - (self._removed**2).sum(axis=0))

    def _project(self, values: np.ndarray) -> np.ndarray:
        return values - self._removed @ (self._removed.T @ values)
