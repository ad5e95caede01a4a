"""Whether a response is better modelled as it is or by its logarithm, judged on the training rows."""

import numpy as np
import pandas as pd
from scipy.stats import skew

# In log likelihood per row. The logarithm rules out responses of 0 or less, so it must earn its place.
_WORTHWHILE_GAIN, _LEAST_TOTAL_GAIN = 0.02, 2.0
_STRIKING_GAIN, _STRIKING_SKEWNESS = 0.15, 1.0
_MOST_ROWS, _MOST_COLUMNS = 3000, 300
_ROWS_PER_KNOT, _MOST_KNOTS = 15, 9


def prefers_logarithm(X: pd.DataFrame, y: np.ndarray) -> bool:
    return _gain_of_logarithm(X, y) > max(_WORTHWHILE_GAIN, _LEAST_TOTAL_GAIN / len(y))


def is_skewed(y: np.ndarray) -> bool:
    return bool(skew(y / np.abs(y).max()) > _STRIKING_SKEWNESS)


def needs_logarithm(X: pd.DataFrame, y: np.ndarray) -> bool:
    """Whether the gain is so large that a fit without it deserves a remark."""
    return is_skewed(y) and _gain_of_logarithm(X, y) > _STRIKING_GAIN


def _gain_of_logarithm(X: pd.DataFrame, y: np.ndarray) -> float:
    """Box and Cox's comparison of two normal regressions, here additive and scored by leave-one-out error."""
    if y.min() <= 0:
        return -np.inf
    rows = np.linspace(0, len(y) - 1, min(len(y), _MOST_ROWS)).astype(int)
    basis, logs = _additive_basis(X.iloc[rows]), np.log(y[rows])
    # In units of its geometric mean, the response needs no Jacobian.
    as_it_is, as_logarithm = (_error(basis, values) for values in (np.exp(logs - logs.mean()), logs))
    return float(np.log(as_it_is / as_logarithm) / 2)


def _additive_basis(X: pd.DataFrame) -> np.ndarray:
    """Piecewise-linear terms for numbers and indicators for categories, standardised."""
    columns = [np.zeros(len(X))]
    n_knots = min(_MOST_KNOTS, max(2, len(X) // (_ROWS_PER_KNOT * max(1, X.shape[1]))))
    knots = np.linspace(0, 1, n_knots + 2)[1:-1]
    for _, values in X.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            columns += [(values == level).to_numpy(float) for level in values.value_counts().index[:50]]
        elif values.notna().any():
            numbers = values.astype(float).fillna(values.astype(float).median()).to_numpy()
            columns += [numbers, values.isna().to_numpy(float)]
            columns += [np.maximum(numbers, knot) for knot in np.unique(np.quantile(numbers, knots))]
    basis = np.column_stack([column for column in columns if np.ptp(column) > 0] or columns[:1])
    return (basis - basis.mean(axis=0)) / np.where(basis.std(axis=0) > 0, basis.std(axis=0), 1)


def _error(basis: np.ndarray, y: np.ndarray) -> float:
    from sklearn.linear_model import RidgeCV  # slow to import, and only a preset needs it

    strongest = np.argsort(-np.abs((y - y.mean()) @ basis), kind="stable")[:_MOST_COLUMNS]
    ridge = RidgeCV(alphas=len(y) * np.logspace(-5, 2, 15)).fit(basis[:, strongest], y)
    return max(-float(ridge.best_score_), 1e-300)
