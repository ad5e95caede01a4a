"""Meinshausen's (2006) quantile regression forest, from the quantile-forest library."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin

from capgm.common.extras import require_extra


class QuantileForest(RegressorMixin, BaseEstimator):
    """A random forest whose leaves keep their responses. The settings are scikit-learn's forest's."""

    def __init__(
        self,
        n_estimators: int = 300,
        min_samples_leaf: int = 5,
        max_features: float = 1 / 3,
        random_state: int | None = None,
    ) -> None:
        require_extra("real", "quantile_forest", "The quantile forest")
        self.n_estimators, self.min_samples_leaf = n_estimators, min_samples_leaf
        self.max_features, self.random_state = max_features, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        from quantile_forest import RandomForestQuantileRegressor

        # By default the library keeps one response of each leaf, and Meinshausen keeps them all.
        self.forest_ = RandomForestQuantileRegressor(max_samples_leaf=None, **self.get_params()).fit(X, y)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self.forest_.predict(X, "mean", aggregate_leaves_first=False)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Quantiles (rows, quantiles) of a new response."""
        levels = np.ravel(quantiles).tolist()
        return self.forest_.predict(X, levels, weighted_leaves=True).reshape(-1, len(levels))
