"""Cox's proportional hazards regression, from statsmodels."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from capgm.common.extras import require_extra
from capgm.errors import CapgmError
from capgm.models.baselines.columns import IndependentColumns


class Cox(RegressorMixin, BaseEstimator):
    """Linear in the predictors, with Efron's rule for ties and Breslow's baseline hazard."""

    def __init__(self) -> None:
        require_extra("real", "statsmodels", "Cox's regression")

    def fit(self, X: ArrayLike, y: ArrayLike, event: ArrayLike | None = None) -> Self:
        from statsmodels.duration.hazard_regression import PHReg

        if event is None:
            raise CapgmError("cox is for censored times, and these data have no `event`.")
        rows, times = validate_data(self, X, y, dtype=float, y_numeric=True)
        self._columns, is_seen = IndependentColumns(rows), np.asarray(event, bool)
        model = PHReg(times, self._columns.of(rows), is_seen.astype(int), ties="efron")
        # Newton's method alone overshoots from zero where a predictor is skewed.
        self.coef_ = model.fit(start_params=model.fit(method="lbfgs").params).params
        order = np.argsort(times)
        at_risk = np.cumsum(self._risks(X)[order][::-1])[::-1]
        self._times, deaths = np.unique(times[is_seen], return_counts=True)
        self._hazards = np.r_[0, np.cumsum(deaths / at_risk[np.searchsorted(times[order], self._times)])]
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The mean time, restricted to that of the last event."""
        return np.exp(-np.outer(self._risks(X), self._hazards[:-1])) @ np.diff(self._times, prepend=0)

    def predict_survival(self, X: ArrayLike, times: ArrayLike) -> np.ndarray:
        return np.exp(-np.outer(self._risks(X), self._hazards[np.searchsorted(self._times, times, "right")]))

    def _risks(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return np.exp(self._columns.of(validate_data(self, X, dtype=float, reset=False)) @ self.coef_)
