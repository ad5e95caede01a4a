"""Upper bounds on the draws' Dahl losses, in time linear in the rows and in the draws.

The co-clustering matrix is P = Z Z' / M, where Z has a 0/1 column for each cluster of each draw.
A draw's loss needs z' P z for its own columns. P is close to low rank, and its Nyström
approximation P Q (Q' P Q)^+ Q' P never exceeds it, for any Q.
"""

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.mcmc.intrinsics import LANES, add_lanes
from capgm.posterior.partitions import Partitions

RANK = 3 * LANES
_BASIS_DRAWS = 200
_CELLS_AT_ONCE = 1024


def sketched_losses(partitions: Partitions) -> np.ndarray:
    """For each distinct draw, a bound on its mean Binder distance to all the draws."""
    labels, distinct, sizes = partitions.labels, partitions.distinct, partitions.sizes[:, None]
    n_labels = int(labels.max()) + 1
    shares = (partitions.repeats / len(labels))[:, None, None]

    def by_cluster(draws: np.ndarray, columns: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(draws), n_labels, RANK))
        _exchange(labels, draws, sums, np.ascontiguousarray(columns, np.float32), True)
        return sums

    def by_cell(draws: np.ndarray, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((1, labels.shape[1], RANK))
        _exchange(labels, draws, sums, values.astype(np.float32).reshape(-1, RANK), False)
        return sums[0]

    few = distinct[:: -(-len(distinct) // _BASIS_DRAWS)].copy()
    basis = np.random.default_rng(0).standard_normal((labels.shape[1], RANK))
    for _ in range(2):
        basis = by_cell(few, by_cluster(few, sizes * basis))
        basis = basis @ _whitening(basis.T @ basis, 1e-14)  # a QR this tall would leave the cache

    projected = by_cluster(distinct, sizes * basis)
    core = (shares * projected).reshape(-1, RANK).T @ projected.reshape(-1, RANK)
    # The weakest column is set aside to count each cluster's rows in the same pass.
    factor = by_cell(distinct, shares * projected) @ _whitening(core, 1e-9)[:, 1:]
    sums = by_cluster(distinct, sizes * np.column_stack([factor, np.ones(len(factor))]))
    pairs = (sums[..., -1] ** 2).sum(axis=1)
    return pairs + partitions.average(pairs) - 2 * (sums[..., :-1] ** 2).sum(axis=(1, 2))


def _whitening(gram: np.ndarray, tolerance: float) -> np.ndarray:
    """W with W' gram W = I, weakest direction first. Those lost in rounding get a column of zeros."""
    scales, axes = np.linalg.eigh(gram)
    return axes * np.where(scales > tolerance * scales[-1], scales, np.inf) ** -0.5


@kernel
def _exchange(
    labels: np.ndarray, draws: np.ndarray, sums: np.ndarray, terms: np.ndarray, to_clusters: bool
) -> None:
    """Multiply by Z' (from cells to the draws' clusters) or by Z (back again)."""
    n_labels = sums.shape[1] if to_clusters else len(terms) // draws.size
    for start in range(0, labels.shape[1], _CELLS_AT_ONCE):
        for u in range(draws.size):
            run = labels[draws[u], start : start + _CELLS_AT_ONCE]
            for i in range(run.size):
                cell, cluster = (start + i) * RANK, (u * n_labels + np.int64(run[i])) * RANK
                target, source = (cluster, cell) if to_clusters else (cell, cluster)
                for lane in range(0, RANK, LANES):
                    add_lanes(sums, target + lane, terms, source + lane)
