"""Ordinary least squares, with the intervals of the normal linear model."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data


class LeastSquares(RegressorMixin, BaseEstimator):
    """y = `intercept_` + X `coef_` + normal noise. Intervals and densities follow Student's t.

    Collinear columns share their coefficient, and cost no degree of freedom.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, response = validate_data(self, X, y, dtype=float, y_numeric=True)
        self._centre, self._n_rows = rows.mean(axis=0), len(rows)
        scale = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
        left, singular, right = np.linalg.svd((rows - self._centre) / scale, full_matrices=False)
        kept = singular > 1e-10 * singular[0]
        # Takes centred rows to coordinates in which the training design is orthonormal.
        self._whitening = right[kept].T / singular[kept] / scale[:, None]
        self.coef_ = self._whitening @ (left[:, kept].T @ (response - response.mean()))
        self.intercept_ = response.mean() - self._centre @ self.coef_
        self.degrees_of_freedom_ = len(rows) - 1 - int(kept.sum())
        self._squared_error = np.sum((response - self.intercept_ - rows @ self.coef_) ** 2)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self._rows(X) @ self.coef_ + self.intercept_

    def predict_interval(self, X: ArrayLike, probability: float = 0.95) -> np.ndarray:
        """The confidence interval (rows, 2) of E[y | x]."""
        return self._quantiles(X, [(1 - probability) / 2, (1 + probability) / 2], with_noise=False)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Quantiles (rows, quantiles) of a new response."""
        return self._quantiles(X, quantiles, with_noise=True)

    def log_predictive_density(self, X: ArrayLike, y: ArrayLike) -> np.ndarray:
        spread = self._spread(X, with_noise=True)
        return stats.t.logpdf(y, self.degrees_of_freedom_, self.predict(X), spread)

    def predictive_scores(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, lpds and lppd. With no draws to average over, the last two are the same."""
        densities = self.log_predictive_density(X, y)
        return self.predict(X), densities, densities

    def _quantiles(self, X: ArrayLike, levels: ArrayLike, with_noise: bool) -> np.ndarray:
        spread = self._spread(X, with_noise)
        return self.predict(X)[:, None] + np.outer(spread, stats.t.ppf(levels, self.degrees_of_freedom_))

    def _spread(self, X: ArrayLike, with_noise: bool) -> np.ndarray:
        leverage = np.square((self._rows(X) - self._centre) @ self._whitening).sum(axis=1) + 1 / self._n_rows
        if self.degrees_of_freedom_ < 1 or self._squared_error == 0:
            raise NotImplementedError("Least squares fits these rows exactly, and cannot estimate the noise.")
        return np.sqrt(self._squared_error / self.degrees_of_freedom_ * (leverage + with_noise))

    def _rows(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=float, reset=False)
