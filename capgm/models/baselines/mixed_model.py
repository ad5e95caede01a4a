"""A linear mixed model for repeated measures, from statsmodels."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import SplineTransformer
from sklearn.utils.validation import check_is_fitted

from capgm.common.extras import require_extra
from capgm.errors import CapgmError
from capgm.models.baselines.columns import IndependentColumns


class MixedModel(RegressorMixin, BaseEstimator):
    """A quadratic spline in time, the predictors and their products with time; a random intercept and slope.

    It is fitted by REML. A known subject's prediction includes their estimated random effects.
    """

    def __init__(self, subject: str | None = None, time: str | None = None) -> None:
        require_extra("real", "statsmodels", "The mixed model")
        self.subject, self.time = subject, time

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        from statsmodels.regression.mixed_linear_model import MixedLM

        if self.subject is None:
            raise CapgmError("mixed-model is for repeated measures, and these data have no `subject`.")
        if self.time is not None:
            self._clock = X[self.time].mean(), X[self.time].std()
            self._spline = SplineTransformer(3, 2, extrapolation="linear").fit(self._random(X)[:, 1:])
        self._columns, values = IndependentColumns(self._fixed(X)), np.asarray(y, float)
        design, subjects = self._columns.with_intercept(self._fixed(X)), X[self.subject].to_numpy()
        fitted = MixedLM(values, design, subjects, self._random(X)).fit()
        self.coef_, self.converged_ = fitted.fe_params, bool(fitted.converged)
        self.random_effects_ = pd.DataFrame(fitted.random_effects).T
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        check_is_fitted(self)
        own = self.random_effects_.reindex(X[self.subject]).fillna(0).to_numpy()
        return self._columns.with_intercept(self._fixed(X)) @ self.coef_ + (own * self._random(X)).sum(axis=1)

    def _random(self, X: pd.DataFrame) -> np.ndarray:
        if self.time is None:
            return np.ones((len(X), 1))
        return np.column_stack([np.ones(len(X)), (X[self.time] - self._clock[0]) / self._clock[1]])

    def _fixed(self, X: pd.DataFrame) -> np.ndarray:
        others = X.drop(columns=[self.subject, self.time], errors="ignore").to_numpy(float)
        if self.time is None:
            return np.column_stack([np.ones(len(X)), others])
        time = self._random(X)[:, 1:]
        return np.column_stack([self._spline.transform(time), others, others * time])
