"""Which group each row falls in, draw by draw."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.mcmc.draws import TreeDraws
from capgm.mcmc.nested.tree.sides import BY_SUBSET, Rule, codes_under


def join_trees(trees: Sequence[TreeDraws]) -> TreeDraws:
    """Pool the chains' trees. Those of a version 1 file have no sides, and need none."""
    whole = (
        tree._replace(sides=np.zeros((*tree.thresholds.shape, 1), bool)) if tree.sides is None else tree
        for tree in trees
    )
    return TreeDraws(*map(np.concatenate, zip(*whole, strict=True)))


def rules_of(tree: TreeDraws, draw: int) -> list[Rule]:
    parts = tree.predictors, tree.thresholds, cast(np.ndarray, tree.sides)
    levels = zip(*(part[draw, : tree.depth[draw]].tolist() for part in parts), strict=True)
    return [Rule(predictor, threshold, tuple(sides)) for predictor, threshold, sides in levels]


def leaf_codes(X: np.ndarray, tree: TreeDraws, draw: int) -> np.ndarray:
    return codes_under(X.T, rules_of(tree, draw))


def shared_leaves(X: np.ndarray, tree: TreeDraws) -> np.ndarray:
    """A number for each row. Rows that have the same one share a leaf in every draw."""
    keys = np.zeros(len(X), np.int64)
    in_use = tree.predictors >= 0
    predictors, thresholds = tree.predictors[in_use], tree.thresholds[in_use]
    for predictor in np.unique(predictors):
        cuts, values = np.unique(thresholds[predictors == predictor]), X[:, predictor]
        bins = values if cuts[0] == BY_SUBSET else np.searchsorted(cuts, values, side="right")
        bins = np.where(np.isnan(values), 0, bins + 1).astype(np.int64)
        keys = np.unique(keys * (bins.max() + 1) + bins, return_inverse=True)[1]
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
    all_sides: Any = tree.sides
    for place in range(draws.size):
        m, found = draws[place], out[place]
        for i in range(given.size):
            row_codes[i] = given[i]
        for level in range(tree.depth[m]):
            column, threshold = columns[tree.predictors[m, level]], tree.thresholds[m, level]
            sides, bit, below = all_sides[m, level], np.uint32(1 << level), np.uint32(0)
            if threshold == BY_SUBSET:
                for i in range(given.size):
                    place_of_side = int(column[i]) + 1 if 0 <= column[i] < sides.size - 1 else 0
                    row_codes[i] |= bit if sides[place_of_side] else below
            elif sides[0]:  # NaN fails either comparison
                for i in range(given.size):
                    row_codes[i] |= below if column[i] < threshold else bit
            else:
                for i in range(given.size):
                    row_codes[i] |= bit if column[i] >= threshold else below
        for group in range(offsets[m], offsets[m + 1]):
            table[codes[group]] = values[group]
        for i in range(given.size):
            found[i] = table[row_codes[i]]
        for group in range(offsets[m], offsets[m + 1]):
            table[codes[group]] = empty
