"""The variation-of-information point estimate, and credible balls (Wade and Ghahramani, 2018)."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from capgm.mcmc.compilation import kernel
from capgm.posterior.partitions import Partitions

# How many labels may be read in the choice of a start.
_START_BUDGET = 200_000_000
_SEARCH_DRAWS = 250
_N_STARTS = 3
_MAX_SWEEPS = 20
_TOLERANCE = 1e-9


class CredibleBall(NamedTuple):
    """The smallest ball around `centre` that holds the wanted share of the draws. Distances are in bits."""

    centre: np.ndarray
    radius: float
    coarsest: np.ndarray  # the upper vertical bound: of those with fewest clusters, the farthest
    finest: np.ndarray  # the lower vertical bound: of those with most clusters, the farthest
    farthest: np.ndarray  # the horizontal bound


def expected_variation(partitions: Partitions, partition: np.ndarray) -> float:
    return partitions.average(partitions.distances(partition).variation)


def least_variation(partitions: Partitions) -> np.ndarray:
    """A partition of the cells that no move of a cell and no merger brings nearer to the draws.

    The search starts from the best draws and from one cluster. Only its last descent uses all the draws.
    """
    labels, few = partitions.labels, partitions.thinned(_SEARCH_DRAWS)
    if len(partitions.distinct) == 1:
        return labels[partitions.distinct[0]]
    n_tried = max(_N_STARTS, _START_BUDGET // (len(few.distinct) * labels.shape[1]))
    tried = sorted(few.thinned(n_tried).distinct, key=lambda draw: expected_variation(few, labels[draw]))
    ends = [_descend(few, start) for start in (*labels[tried[:_N_STARTS]], np.zeros_like(labels[0]))]
    return _descend(partitions, min(ends, key=lambda end: expected_variation(partitions, end)))


def credible_ball(partitions: Partitions, centre: np.ndarray, probability: float) -> CredibleBall:
    """Around a partition of the cells. The partitions returned are of the rows."""
    _, distances, n_clusters = partitions.distances(centre)
    radius = np.quantile(distances, probability, weights=partitions.repeats, method="inverted_cdf")
    inside = distances <= radius + _TOLERANCE

    def farthest(among: np.ndarray) -> np.ndarray:
        draw = partitions.distinct[np.argmax(np.where(inside & among, distances, -1))]
        return partitions.labels[draw][partitions.cell_of_row]

    fewest, most = n_clusters == n_clusters[inside].min(), n_clusters == n_clusters[inside].max()
    bounds = farthest(fewest), farthest(most), farthest(inside)
    return CredibleBall(centre[partitions.cell_of_row], float(radius), *bounds)


def _descend(partitions: Partitions, start: np.ndarray) -> np.ndarray:
    """With f(n) = n log n, the loss is the sum of f over the clusters less twice its mean over the tables."""
    labels, distinct, sizes = partitions.labels, partitions.distinct, partitions.sizes
    shares = partitions.repeats / partitions.repeats.sum()
    whole_numbers = np.arange(sizes.sum() + 1)
    f = xlogy(whole_numbers, whole_numbers)
    partition = start.astype(np.int64)
    for _ in range(_MAX_SWEEPS):
        partition = np.unique(partition, return_inverse=True)[1]
        n_clusters = partition.max() + 2  # one is spare, for a cell to start a new cluster in
        tables = np.zeros((len(distinct), int(labels.max()) + 1, n_clusters), np.int32)
        if _move_cells(labels, distinct, shares, sizes, f, partition, tables) == 0:
            merger = _best_merger(tables, shares, f)
            if merger is None:
                break
            partition[partition == merger[0]] = merger[1]
    return partition


def _best_merger(tables: np.ndarray, shares: np.ndarray, f: np.ndarray) -> tuple[int, int] | None:
    def loss(column: np.ndarray) -> float:
        return float(f[column[0].sum()] - 2 * shares @ f[column].sum(axis=1))

    alone = [loss(tables[..., a]) for a in range(tables.shape[2] - 1)]
    gains = {
        (a, b): alone[a] + alone[b] - loss(tables[..., a] + tables[..., b])
        for a, b in combinations(range(len(alone)), 2)
    }
    best = max(gains, key=gains.__getitem__, default=None)
    return best if best is not None and gains[best] > _TOLERANCE else None


@kernel
def _move_cells(
    labels: np.ndarray,
    draws: np.ndarray,
    shares: np.ndarray,
    sizes: np.ndarray,
    f: np.ndarray,
    partition: np.ndarray,
    tables: np.ndarray,
) -> int:
    """Fill the contingency tables, then move each cell to its best cluster. Returns how many moved."""
    n_clusters, n_moved = tables.shape[2], 0
    totals, costs = np.zeros(n_clusters, np.int64), np.empty(n_clusters)
    for i in range(partition.size):
        totals[partition[i]] += sizes[i]
    for u in range(draws.size):
        for i in range(partition.size):
            tables[u, labels[draws[u], i], partition[i]] += sizes[i]
    for i in range(partition.size):
        size, home = sizes[i], partition[i]
        for c in range(n_clusters):
            others = totals[c] - size * (c == home)
            costs[c] = f[others + size] - f[others]
        for u in range(draws.size):
            line = tables[u, labels[draws[u], i]]
            for c in range(n_clusters):
                others = line[c] - size * (c == home)
                costs[c] -= 2 * shares[u] * (f[others + size] - f[others])
        best = home
        for c in range(n_clusters):
            if costs[c] < costs[best] - _TOLERANCE:
                best = c
        if best != home:
            partition[i] = best
            totals[home] -= size
            totals[best] += size
            n_moved += 1
            for u in range(draws.size):
                tables[u, labels[draws[u], i], home] -= size
                tables[u, labels[draws[u], i], best] += size
    return n_moved
