"""Sampled partitions of the training rows, and the distances between them."""

from typing import NamedTuple, Self

import numpy as np

from capgm.mcmc.compilation import kernel


class Partitions(NamedTuple):
    """Rows that every draw keeps together form one cell, and equal draws are listed once in `distinct`."""

    labels: np.ndarray  # (M, cells), unsigned
    draws: np.ndarray  # (M,): which of the fit's draws each is
    distinct: np.ndarray  # the first of each set of equal draws, rising
    repeats: np.ndarray  # the sizes of those sets
    cell_of_row: np.ndarray
    sizes: np.ndarray  # (cells,): rows in each

    @classmethod
    def of_rows(cls, labels: np.ndarray, draws: np.ndarray) -> Self:
        """For partitions that seldom repeat."""
        n_draws, n_rows = labels.shape
        ones = np.ones(max(n_draws, n_rows), np.int64)
        return cls(labels, draws, np.arange(n_draws), ones[:n_draws], np.arange(n_rows), ones[:n_rows])

    @classmethod
    def of_cells(cls, labels: np.ndarray, draws: np.ndarray, cell_of_row: np.ndarray) -> Self:
        """Finds the repeats. It renumbers `labels` in place."""
        salts = np.frombuffer(np.random.default_rng(0).bytes(8 * labels.shape[1]), np.uint64)
        hashes = _renumber_and_hash(labels, int(labels.max()) + 1, salts)
        _, first, repeats = np.unique(hashes, return_index=True, return_counts=True)
        order = np.argsort(first)
        return cls(labels, draws, first[order], repeats[order], cell_of_row, np.bincount(cell_of_row))

    def distances(self, partition: np.ndarray) -> "Distances":
        """From a partition of the cells to each distinct draw."""
        members = np.argsort(partition, kind="stable").astype(np.uint32)
        ends = np.cumsum(np.bincount(partition))
        n_labels = int(self.labels.max()) + 1
        return Distances(
            *_distances(self.labels, self.distinct, n_labels, members, ends, self.sizes[members])
        )

    def average(self, values: np.ndarray) -> float:
        """The posterior mean of one value for each distinct draw."""
        return float(values @ self.repeats / self.repeats.sum())

    def thinned(self, n_draws: int) -> Self:
        """With at most `n_draws` evenly spaced draws left in `distinct`, to stand for all."""
        if len(self.distinct) <= n_draws:
            return self
        spaced = np.repeat(self.distinct, self.repeats)[:: -(-self.repeats.sum() // n_draws)]
        distinct, repeats = np.unique(spaced, return_counts=True)
        return self._replace(distinct=distinct, repeats=repeats)

    def co_clustering(self, rows: np.ndarray) -> np.ndarray:
        """The share of draws in which each pair of the rows is together."""
        cells, cell_of_row = np.unique(self.cell_of_row[rows], return_inverse=True)
        shares = _shares_together(np.ascontiguousarray(self.labels[:, cells].T))
        return (
            shares
            if np.array_equal(cell_of_row, np.arange(len(rows)))
            else shares[np.ix_(cell_of_row, cell_of_row)]
        )


class Distances(NamedTuple):
    binder: np.ndarray  # ordered pairs of rows that one partition joins and the other parts
    variation: np.ndarray  # variation of information, in bits
    n_clusters: np.ndarray  # of the draw


@kernel
def _renumber_and_hash(labels: np.ndarray, n_labels: int, salts: np.ndarray) -> np.ndarray:
    """Number each draw's labels as they first appear. Two unequal draws share a hash once in about 2**56."""
    hashes = np.empty(len(labels), np.uint64)
    numbers = np.empty(n_labels, np.int64)
    for m in range(len(labels)):
        draw, n_seen = labels[m], 0
        for label in range(n_labels):
            numbers[label] = -1
        total = np.uint64(0)
        for i in range(draw.size):
            number = numbers[draw[i]]
            if number < 0:
                number = numbers[draw[i]] = n_seen
                n_seen += 1
            draw[i] = number
            total += salts[i] * np.uint64(number)
        hashes[m] = total
    return hashes


@kernel
def _distances(
    labels: np.ndarray,
    draws: np.ndarray,
    n_labels: int,
    members: np.ndarray,
    ends: np.ndarray,
    sizes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both distances are sums over a contingency table and its margins. `members` lists cells by cluster."""
    binder, variation = np.empty(draws.size), np.empty(draws.size)
    n_clusters = np.empty(draws.size, np.int64)
    shared, margin = np.zeros(n_labels, np.int64), np.zeros(n_labels, np.int64)
    for u in range(draws.size):
        draw = labels[draws[u]]
        squares, entropy, n_rows, start, occupied = 0, 0.0, 0, 0, 0
        for end in ends:
            cells, weights, size = members[start:end], sizes[start:end], 0
            for i in range(cells.size):
                shared[draw[cells[i]]] += weights[i]
            for label in range(n_labels):
                count = shared[label]
                if count > 0:
                    squares -= 2 * count * count
                    entropy -= 2 * count * np.log2(count)
                    size += count
                    margin[label] += count
                    shared[label] = 0
            squares += size * size
            entropy += size * np.log2(max(size, 1))
            n_rows += size
            start = end
        for label in range(n_labels):
            count = margin[label]
            if count > 0:
                squares += count * count
                entropy += count * np.log2(count)
                occupied += 1
                margin[label] = 0
        binder[u], n_clusters[u] = squares, occupied
        variation[u] = entropy / n_rows if squares > 0 else 0.0
    return binder, variation, n_clusters


@kernel
def _shares_together(histories: np.ndarray) -> np.ndarray:
    n_cells, n_draws = histories.shape
    shares = np.empty((n_cells, n_cells))
    for i in range(n_cells):
        for j in range(i + 1):
            count = np.int32(0)
            for m in range(n_draws):
                count = np.int32(count + (histories[i, m] == histories[j, m]))
            shares[i, j] = shares[j, i] = count / n_draws
    return shares
