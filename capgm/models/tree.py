"""A pyramid tree in the names and units of the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capgm.models.columns import NUMBER, Column
from capgm.models.encoding import DummyEncoding
from capgm.posterior.leaves import leaf_codes
from capgm.posterior.nested import TreePosterior


class Split(NamedTuple):
    """The rule of one level. The texts round the threshold as far as leaves the training rows in place."""

    predictor: str
    threshold: float  # on the number, the rank of an ordered category, or the indicator of a plain one
    below: str
    above: str


@dataclass(frozen=True)
class Tree:
    """Group g is the leaf with code `leaves[g]`, which has bit `level` set if it is above that split."""

    splits: tuple[Split, ...]
    leaves: tuple[int, ...]

    @property
    def depth(self) -> int:
        return len(self.splits)

    def rules(self, group: int) -> list[str]:
        code = self.leaves[group]
        return [split.above if code >> level & 1 else split.below for level, split in enumerate(self.splits)]

    def group_names(self) -> list[str]:
        names = (", ".join(dict.fromkeys(self.rules(group))) for group in range(len(self.leaves)))
        return [name or "all rows" for name in names]

    def __str__(self) -> str:
        levels = [
            f"level {level}: {split.below} | {split.above}" for level, split in enumerate(self.splits, 1)
        ]
        return "\n".join(levels + [f"group {group}: {name}" for group, name in enumerate(self.group_names())])


def describe_tree(posterior: TreePosterior, draw: int, encoding: DummyEncoding) -> Tree:
    splits, tree = [], posterior.tree
    for level in range(tree.depth[draw]):
        place, threshold = tree.predictors[draw, level], float(tree.thresholds[draw, level])
        source, category = encoding.features[place]
        column = encoding.columns[source]
        if category is None:
            sides = _sides_of_threshold(column, posterior.X[:, place], threshold)
        else:
            sides = _sides_of_category(column, category)
        splits.append(Split(column.name, threshold, *sides))
    return Tree(tuple(splits), tuple(np.unique(leaf_codes(posterior.X, tree, draw)).tolist()))


def _sides_of_category(column: Column, category: int) -> tuple[str, str]:
    level = column.levels[category]
    other = column.levels[0] if len(column.levels) == 2 else f"not {level}"
    return f"{column.name} is {other}", f"{column.name} is {level}"


def _sides_of_threshold(column: Column, codes: np.ndarray, threshold: float) -> tuple[str, str]:
    name, values = column.name, np.unique(codes)
    below, above = values[values < threshold], values[values >= threshold]
    if len(below) == len(above) == 1:
        return f"{name} = {column.text(below[0])}", f"{name} = {column.text(above[0])}"
    if column.kind != NUMBER:
        cut = column.text(np.ceil(threshold))
    else:
        cut = column.text(_shortest(threshold, below.max(initial=-np.inf), above.min(initial=np.inf)))
    return f"{name} < {cut}", f"{name} ≥ {cut}"


def _shortest(threshold: float, low: float, high: float) -> float:
    """The number above `low` and at most `high` that has the fewest digits."""
    for digits in range(16):
        for near in (threshold, high):
            if low < (rounded := float(f"{near:.{digits}e}")) <= high and np.isfinite(rounded):
                return rounded
    return threshold
