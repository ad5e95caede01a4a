"""The arithmetic of the built-in metrics, on plain arrays."""

import numpy as np
from numpy.typing import ArrayLike


def rmspe(y: ArrayLike, predictions: ArrayLike) -> float:
    """The root mean squared prediction error."""
    return float(np.sqrt(np.mean(np.square(np.subtract(y, predictions)))))


def coverage_and_width(truth: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """The share of the rows whose interval holds the truth, ends included, and the mean width."""
    return float(np.mean((lower <= truth) & (truth <= upper))), float(np.mean(upper - lower))


def crps(y: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> float:
    """The continuous ranked probability score, averaged over the rows, from quantiles (rows, levels).

    The score is twice the integral of the pinball loss over the level (Gneiting and Ranjan, 2011).
    The `levels` are the midpoints of equal steps, so a mean stands for the integral.
    """
    errors = y[:, None] - quantiles
    return float(2 * np.mean(errors * (levels - (errors < 0))))


def censored_brier(y: np.ndarray, event: np.ndarray, survival: np.ndarray, horizon: float) -> float:
    """The Brier score of `survival` at the horizon (Graf and others, 1999).

    A row whose state is known there is weighted by the inverse of its chance of being followed that long,
    from these rows' Kaplan-Meier estimate of the censoring. At a tie, events come before censoring.
    """
    ends, counts = np.unique(y[~event], return_counts=True)
    at_risk = len(y) - np.searchsorted(np.sort(y), ends, "right") + counts
    followed = np.r_[1, np.cumprod(1 - counts / at_risk)]
    has_died, is_alive = event & (y <= horizon), y > horizon
    if not is_alive.any():
        raise NotImplementedError(f"No test row was followed past the horizon, {horizon:g}.")
    deaths = survival[has_died] ** 2 / followed[np.searchsorted(ends, y[has_died])]
    survivors = (1 - survival[is_alive]) ** 2 / followed[np.searchsorted(ends, horizon, "right")]
    return float((deaths.sum() + survivors.sum()) / len(y))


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
