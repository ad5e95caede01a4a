"""The usual regression for costs with zeros, from statsmodels."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from capgm.common.extras import require_extra
from capgm.models.baselines.columns import IndependentColumns


class TwoPartRegression(RegressorMixin, BaseEstimator):
    """A logistic regression of whether y is positive, and a normal one of the positive rows' logarithms."""

    def __init__(self) -> None:
        require_extra("real", "statsmodels", "The two-part regression")

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.regression.linear_model import OLS

        rows, values = validate_data(self, X, y, dtype=float, y_numeric=True)
        self._columns, is_positive = IndependentColumns(rows), values > 0
        design = self._columns.with_intercept(rows)
        self.odds_coef_ = GLM(is_positive.astype(float), design, Binomial()).fit().params
        amounts = OLS(np.log(values[is_positive]), design[is_positive]).fit()
        self.amount_coef_, self.amount_variance_ = amounts.params, amounts.scale
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        chances, centres = self._parts(X)
        return chances * np.exp(centres + self.amount_variance_ / 2)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        chances, centres = self._parts(X)
        among_positive = (1 - np.outer(1 / chances, 1 - np.ravel(quantiles))).clip(0)
        return np.exp(centres[:, None] + np.sqrt(self.amount_variance_) * special.ndtri(among_positive))

    def _parts(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        design = self._columns.with_intercept(validate_data(self, X, dtype=float, reset=False))
        return special.expit(design @ self.odds_coef_), design @ self.amount_coef_
