"""A pyramid tree in the names and units of the data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from capgm.models.predictors.columns import CATEGORY, NUMBER, Predictor
from capgm.models.predictors.encoding import DummyEncoding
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
    _rules: tuple[tuple[str, ...], ...] = field(repr=False)

    @property
    def depth(self) -> int:
        return len(self.splits)

    def rules(self, group: int) -> list[str]:
        """What the group's rows have in common: one condition for each predictor of the tree."""
        return list(self._rules[group])

    def group_names(self) -> list[str]:
        return [", ".join(rules) or "all rows" for rules in self._rules]

    def __str__(self) -> str:
        levels = [
            f"level {level}: {split.below} | {split.above}" for level, split in enumerate(self.splits, 1)
        ]
        return "\n".join(levels + [f"group {group}: {name}" for group, name in enumerate(self.group_names())])


class _Level(NamedTuple):
    column: Predictor
    split: Split
    cut: str  # the threshold as it is shown, or the category


def describe_tree(posterior: TreePosterior, draw: int, encoding: DummyEncoding) -> Tree:
    tree, depth = posterior.tree, posterior.tree.depth[draw]
    levels = []
    for place, threshold in zip(tree.predictors[draw, :depth], tree.thresholds[draw].tolist(), strict=False):
        source, category = encoding.features[place]
        if category is None:
            levels.append(_threshold_level(encoding.columns[source], posterior.X[:, place], threshold))
        else:
            levels.append(_category_level(encoding.columns[source], category, threshold))
    leaves = tuple(np.unique(leaf_codes(posterior.X, tree, draw)).tolist())
    return Tree(
        tuple(level.split for level in levels), leaves, tuple(_rules(levels, code) for code in leaves)
    )


def _rules(levels: list[_Level], code: int) -> tuple[str, ...]:
    sides: dict[Predictor, tuple[list[_Level], list[_Level]]] = {}
    for bit, level in enumerate(levels):
        sides.setdefault(level.column, ([], []))[code >> bit & 1].append(level)
    return tuple(_condition(column, below, above) for column, (below, above) in sides.items())


def _condition(column: Predictor, below: list[_Level], above: list[_Level]) -> str:
    """One condition for a leaf that is below some of a column's splits and above the others."""
    lower = max(above, key=lambda level: level.split.threshold, default=None)
    upper = min(below, key=lambda level: level.split.threshold, default=None)
    if lower and upper and column.kind != CATEGORY:
        return f"{lower.cut} ≤ {column.name} < {upper.cut}"
    if lower:
        return lower.split.above
    excluded = sorted({level.cut for level in below})
    if upper and (column.kind != CATEGORY or len(excluded) == 1):
        return upper.split.below
    left = [category for category in column.levels if category not in excluded]
    return f"{column.name} is {left[0] if len(left) == 1 else 'not ' + ' or '.join(excluded)}"


def _category_level(column: Predictor, category: int, threshold: float) -> _Level:
    name, level = column.name, column.levels[category]
    other = column.levels[0] if len(column.levels) == 2 else f"not {level}"
    return _Level(column, Split(name, threshold, f"{name} is {other}", f"{name} is {level}"), level)


def _threshold_level(column: Predictor, codes: np.ndarray, threshold: float) -> _Level:
    name, values = column.name, np.unique(codes)
    below, above = values[values < threshold], values[values >= threshold]
    if column.kind == NUMBER:
        cut = column.text(_shortest(threshold, below.max(initial=-np.inf), above.min(initial=np.inf)))
    else:
        cut = column.text(np.ceil(threshold))
    sides = f"{name} < {cut}", f"{name} ≥ {cut}"
    if len(below) == len(above) == 1:
        sides = f"{name} = {column.text(below[0])}", f"{name} = {column.text(above[0])}"
    return _Level(column, Split(name, threshold, *sides), cut)


def _shortest(threshold: float, low: float, high: float) -> float:
    """The number above `low` and at most `high` that has the fewest digits."""
    for digits in range(16):
        for near in (high, threshold):
            if low < (rounded := float(f"{near:.{digits}e}")) <= high and np.isfinite(rounded):
                return rounded
    return threshold
