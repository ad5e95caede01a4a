"""Which group each row falls in, draw by draw."""

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.mcmc.draws import TreeDraws


def leaf_codes(X: np.ndarray, tree: TreeDraws, draw: int) -> np.ndarray:
    depth = tree.depth[draw]
    above = X[:, tree.predictors[draw, :depth]] >= tree.thresholds[draw, :depth]
    return above @ (1 << np.arange(depth))


def shared_leaves(X: np.ndarray, tree: TreeDraws) -> np.ndarray:
    """A number for each row. Rows have the same one if no sampled split parts them."""
    keys = np.zeros(len(X), np.int64)
    in_use = tree.predictors >= 0
    predictors, thresholds = tree.predictors[in_use], tree.thresholds[in_use]
    for predictor in np.unique(predictors):
        cuts = np.unique(thresholds[predictors == predictor])
        bins = np.searchsorted(cuts, X[:, predictor], side="right")
        keys = np.unique(keys * (len(cuts) + 1) + bins, return_inverse=True)[1]
    return keys


@kernel
def look_up(
    columns: np.ndarray,
    given: np.ndarray,
    tree: TreeDraws,
    draws: np.ndarray,
    offsets: np.ndarray,
    codes: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Give each row the value of its group in each of the draws.

    A row's code is its `given` one plus its leaf's. `table` has an empty group's value at every code.
    """
    row_codes, empty = np.empty(given.size, np.uint32), table[0]
    for place in range(draws.size):
        m, found = draws[place], out[place]
        for i in range(given.size):
            row_codes[i] = given[i]
        for level in range(tree.depth[m]):
            column, threshold = columns[tree.predictors[m, level]], tree.thresholds[m, level]
            bit = np.uint32(1 << level)
            for i in range(given.size):
                row_codes[i] |= bit if column[i] >= threshold else np.uint32(0)
        for group in range(offsets[m], offsets[m + 1]):
            table[codes[group]] = values[group]
        for i in range(given.size):
            found[i] = table[row_codes[i]]
        for group in range(offsets[m], offsets[m + 1]):
            table[codes[group]] = empty
