"""The measures by which a study compares methods, as the paper defines them."""

import numpy as np
from numpy.typing import ArrayLike

# Counts that are also summarised over the draws, by their names in an estimator's `count_summary`.
POSTERIOR_COUNTS = {
    "n_clusters": "n_oc",
    "n_clusters_1pct": "n_oc_1pct",
    "n_distributions": "n_dc",
    "largest_cluster": "largest_oc",
}
METRICS = (
    *(f"{score}_{rows}" for rows in ("train", "test") for score in ("rmspe", "lpds", "lppd")),
    *("n_oc", "n_oc_1pct", "largest_oc", "ari_oc"),
    *("tree_depth", "n_groups", "ari_group", "n_dc", "ari_dc"),
    *(f"{count}_{part}" for count in POSTERIOR_COUNTS.values() for part in ("mean", "lower", "upper")),
    *("rhat", "ess", "inclusion_irrelevant"),
)


def rmspe(y: ArrayLike, predictions: ArrayLike) -> float:
    """The root mean squared prediction error."""
    return float(np.sqrt(np.mean(np.square(np.subtract(y, predictions)))))


def count_clusters(labels: ArrayLike, least_percent: int = 0) -> int:
    """The number of clusters that hold at least `least_percent` of the rows."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int(np.sum(100 * sizes >= least_percent * sizes.sum()))


def largest_cluster(labels: ArrayLike) -> int:
    return int(np.unique(labels, return_counts=True)[1].max())


def adjusted_rand_index(first: ArrayLike, second: ArrayLike) -> float:
    """Hubert and Arabie's index: 1 for equal partitions, and 0 on average for unrelated ones."""
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    in_first, in_second = _pairs_together(rows), _pairs_together(columns)
    in_both = _pairs_together(rows * (columns.max() + 1) + columns)
    if in_first == in_second == in_both:
        return 1.0
    by_chance = in_first * in_second / (len(rows) * (len(rows) - 1) // 2)
    return (in_both - by_chance) / ((in_first + in_second) / 2 - by_chance)


def _pairs_together(labels: np.ndarray) -> int:
    sizes = np.unique(labels, return_counts=True)[1]
    return int(np.sum(sizes * (sizes - 1) // 2))
