"""Meinshausen's (2006) quantile regression forest, on scikit-learn's forest."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor


class QuantileForest(RegressorMixin, BaseEstimator):
    """A random forest whose leaves keep their responses. The settings are scikit-learn's forest's.

    The quantile-forest library gives the same answers, but pads every leaf to the size of the largest, which
    takes many gigabytes when a response has many zeros.
    """

    def __init__(
        self,
        n_estimators: int = 300,
        min_samples_leaf: int = 5,
        max_features: float = 1 / 3,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators, self.min_samples_leaf = n_estimators, min_samples_leaf
        self.max_features, self.random_state = max_features, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        self.forest_ = RandomForestRegressor(**self.get_params()).fit(X, y)
        order = np.argsort(y := np.asarray(y, dtype=float))
        self._sorted_y, ranks = y[order], np.argsort(order)
        trees = zip(
            self.forest_.estimators_, self.forest_.estimators_samples_, self.forest_.apply(X).T, strict=True
        )
        # For each node of each tree, how often its bootstrap sample holds each row, in order of response.
        self._members = sparse.vstack(
            [
                sparse.csr_array(
                    (np.ones(len(rows)), (leaves[rows], ranks[rows])), (tree.tree_.node_count, len(y))
                )
                for tree, rows, leaves in trees
            ],
            format="csr",
        )
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self.forest_.predict(X)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Quantiles (rows, quantiles) of a new response."""
        levels = np.ravel(quantiles).astype(float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError("Quantiles must be between 0 and 1.")
        first_nodes = np.cumsum([0, *(tree.tree_.node_count for tree in self.forest_.estimators_[:-1])])
        leaf_sizes, answers = self._members.sum(axis=1), []
        for leaves in self.forest_.apply(X) + first_nodes:
            # Every tree counts alike, and a row of a leaf of average size counts once.
            weights = (leaf_sizes[leaves].mean() / leaf_sizes[leaves]) @ self._members[leaves]
            is_present = weights > 0
            answers.append(_quantiles(self._sorted_y[is_present], weights[is_present], levels))
        return np.array(answers)


def _quantiles(values: np.ndarray, counts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """NumPy's default quantiles of the sorted `values`, each repeated by its count, whole or not."""
    ends = np.cumsum(counts)
    places = 1 + levels * (ends[-1] - 1)
    below = np.maximum(np.searchsorted(ends, places, side="right") - 1, 0)
    above = np.minimum(below + 1, len(values) - 1)
    return values[below] + np.clip(places - ends[below], 0, 1) * (values[above] - values[below])
