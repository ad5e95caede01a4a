"""Negative binomial regression: the usual model for counts, as a baseline for the mixtures."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from capgm.errors import CapgmError, CapgmWarning

# The size runs to infinity on counts that are not overdispersed, where the model is Poisson regression.
LOG_SIZE_BOUNDS = (-12.0, 12.0)


class NegativeBinomialRegression(RegressorMixin, BaseEstimator):
    """Maximum likelihood for log E[y] = `intercept_` + X `coef_`, with variance E[y] + E[y]^2 / `size_`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, counts = validate_data(self, X, y, dtype=float, y_numeric=True)
        if (counts < 0).any() or (counts % 1).any() or not counts.any():
            raise CapgmError("Negative binomial regression needs counts 0, 1, 2, ..., not all of them zero.")
        centre = rows.mean(axis=0)
        scale = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
        design = np.column_stack([np.ones(len(rows)), (rows - centre) / scale])
        start = np.r_[np.log(counts.mean()), np.zeros(design.shape[1])]
        optimum = optimize.minimize(
            _loss_and_gradient,
            start,
            args=(design, counts),
            jac=True,
            method="L-BFGS-B",
            bounds=[(None, None)] * design.shape[1] + [LOG_SIZE_BOUNDS],
            options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 2000},
        )
        if np.abs(optimum.jac[:-1]).max() > 1e-3:
            warnings.warn(
                "Negative binomial regression did not reach the maximum likelihood.",
                CapgmWarning,
                stacklevel=2,
            )
        self.coef_ = optimum.x[1:-1] / scale
        self.intercept_ = optimum.x[0] - centre @ self.coef_
        self.size_ = np.exp(optimum.x[-1])
        means = np.exp(design @ optimum.x[:-1])
        information = design.T @ (design * (means * self.size_ / (means + self.size_))[:, None])
        self._centre, self._scale, self._covariance = centre, scale, np.linalg.pinv(information, 1e-10, True)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return np.exp(self._log_means(X))

    def predict_interval(self, X: ArrayLike, probability: float = 0.95) -> np.ndarray:
        """Wald's confidence interval (rows, 2) of E[y | x], formed on the log scale."""
        log_means, rows = self._log_means(X), np.asarray(X, float)
        design = np.column_stack([np.ones(len(rows)), (rows - self._centre) / self._scale])
        margins = special.ndtri((1 + probability) / 2) * np.sqrt(
            np.sum(design @ self._covariance * design, 1)
        )
        return np.exp(np.column_stack([log_means - margins, log_means + margins]))

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Quantiles (rows, quantiles) of a new count, at the fitted values."""
        success = self.size_ / (self.size_ + self.predict(X))
        return stats.nbinom.ppf(np.ravel(quantiles), self.size_, success[:, None])

    def log_predictive_density(self, X: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Each row's log probability at the fitted values."""
        return _log_pmf(np.asarray(y, dtype=float), self._log_means(X), np.log(self.size_))

    def predictive_scores(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, lpds and lppd. With no posterior to average over, the last two are the same."""
        densities = self.log_predictive_density(X, y)
        return self.predict(X), densities, densities

    def _log_means(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self.intercept_ + validate_data(self, X, dtype=float, reset=False) @ self.coef_


def _log_pmf(y: np.ndarray, log_means: np.ndarray, log_size: Any) -> np.ndarray:
    size = np.exp(log_size)
    ways = -special.betaln(size, y + 1) - np.log(size + y)
    return ways + size * special.log_expit(log_size - log_means) + y * special.log_expit(log_means - log_size)


def _loss_and_gradient(parameters: np.ndarray, design: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    log_means, log_size = design @ parameters[:-1], parameters[-1]
    size = np.exp(log_size)
    by_log_mean = y - (y + size) * special.expit(log_means - log_size)
    by_size = special.digamma(y + size) - special.digamma(size) + special.log_expit(log_size - log_means)
    gradient = np.r_[by_log_mean @ design, np.sum(size * by_size - by_log_mean)]
    return -_log_pmf(y, log_means, log_size).mean(), -gradient / len(y)
