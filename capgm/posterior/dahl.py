"""Dahl's estimate: the sampled partition that is nearest, in squares, to the co-clustering probabilities.

Up to a constant, that loss is the mean Binder distance to all the draws. No n x n matrix is formed.
"""

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.posterior.bit_masks import WIDTH, count_bits, equal_bytes, masked_sums
from capgm.posterior.partitions import Partitions
from capgm.posterior.sketch import sketched_losses

# Scoring every draw takes time quadratic in the cells or in the distinct draws. These keep it near a second.
MAX_PAIRED_CELLS = 3_000
MAX_TABULATED = 200_000_000
MAX_SHORTLIST = 16
_TILE = 64


def dahl_draw(partitions: Partitions) -> int:
    """The position of the draw with the least loss; of several, the first."""
    labels, distinct = partitions.labels, partitions.distinct
    n_cells = labels.shape[1]
    if len(distinct) == 1:
        return int(distinct[0])
    sums_fit_int32 = len(labels) * len(partitions.cell_of_row) < 2**31
    if n_cells <= MAX_PAIRED_CELLS and labels.dtype == np.uint8 and sums_fit_int32:
        losses = paired_losses(partitions)
    elif len(distinct) ** 2 * n_cells <= MAX_TABULATED:
        losses = np.array([_mean_distance(partitions, draw) for draw in distinct])
    else:
        losses = shortlisted_losses(partitions)
    return int(distinct[np.argmin(losses)])


def paired_losses(partitions: Partitions) -> np.ndarray:
    """Each distinct draw's loss in whole numbers: M / 2 times Dahl's, plus a constant."""
    labels, distinct = partitions.labels, partitions.distinct
    order = np.concatenate([distinct, np.setdiff1d(np.arange(len(labels)), distinct, assume_unique=True)])
    shape = labels.shape[1], -(-len(labels) // WIDTH) * WIDTH
    # A load that straddles two cache lines costs double.
    space = np.zeros(shape[0] * shape[1] + WIDTH, np.uint8)
    histories = space[-space.ctypes.data % WIDTH :][: space.size - WIDTH].reshape(shape)
    _transpose(labels, order, histories)
    return _sum_over_pairs(histories, len(labels), len(distinct), partitions.sizes)[: len(distinct)]


def shortlisted_losses(partitions: Partitions) -> np.ndarray:
    """The exact mean distance of the draws that a sketch ranks best, and infinity for the rest.

    The sketch overstates each loss a little. The list ends where the next draw would need twice
    the largest overstatement seen in order to win.
    """
    bounds = sketched_losses(partitions)
    losses, slack = np.full(len(bounds), np.inf), 0.0
    for rank, candidate in enumerate(np.argsort(bounds, kind="stable")[:MAX_SHORTLIST]):
        if rank >= 2 and bounds[candidate] - 2 * slack > losses.min():
            break
        losses[candidate] = _mean_distance(partitions, partitions.distinct[candidate])
        slack = max(slack, abs(bounds[candidate] - losses[candidate]))
    return losses


def _mean_distance(partitions: Partitions, draw: int) -> float:
    return partitions.average(partitions.distances(partitions.labels[draw]).binder)


@kernel
def _transpose(labels: np.ndarray, order: np.ndarray, histories: np.ndarray) -> None:
    for start in range(0, order.size, WIDTH):
        draws = order[start : start + WIDTH]
        for i in range(len(histories)):
            run = histories[i, start:]
            for m in range(draws.size):
                run[m] = labels[np.uint64(draws[m]), i]


@kernel
def _sum_over_pairs(histories: np.ndarray, n_draws: int, n_scored: int, sizes: np.ndarray) -> np.ndarray:
    """A pair that `count` draws join adds `n_draws - 2 * count` to the loss of each of them."""
    n_cells, length = histories.shape
    n_words, n_scored_words = length // WIDTH, (n_scored + WIDTH - 1) // WIDTH
    losses = np.zeros(n_scored_words * WIDTH, np.int64)
    masks = np.empty((n_words, _TILE + 8), np.int64)  # the 8 spread a column over the cache's sets
    amounts, sums = np.empty(_TILE, np.int32), np.empty(WIDTH, np.int32)
    for start in range(0, n_cells, _TILE):
        for i in range(start + 1, n_cells):
            n_pairs = 0
            for j in range(start, min(start + _TILE, i)):
                count = n_draws - length  # the padding always agrees
                for word in range(n_words):
                    mask = equal_bytes(histories, i * length + word * WIDTH, j * length + word * WIDTH)
                    masks[word, np.uint64(n_pairs)] = mask
                    count += count_bits(mask)
                if 0 < count < n_draws:  # the other pairs add the same to every draw
                    amounts[n_pairs] = (n_draws - 2 * count) * sizes[j]
                    n_pairs += 1
            if n_pairs:
                size = sizes[i]
                for word in range(n_scored_words):
                    masked_sums(masks[word], amounts, n_pairs, sums)
                    for bit in range(WIDTH):
                        losses[np.uint64(word * WIDTH + bit)] += size * sums[bit]
    return losses
