"""A pyramid tree in the names and units of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from capgm.mcmc.nested.tree.sides import BY_MISSINGNESS
from capgm.models.predictors.columns import CATEGORY, NUMBER
from capgm.models.predictors.tree_encoding import TreeEncoding
from capgm.posterior.leaves import leaf_codes, rules_of
from capgm.posterior.nested import TreePosterior

MOST_NAMED = 6  # categories in a group's name
_OR_MISSING = " or missing"


class Split(NamedTuple):
    """The rule at one level of a `Tree`. `below` and `above` describe its two sides.

    They round the threshold as far as possible without moving a training row. `threshold` applies to a
    number, to the rank of an ordered category, or to the indicator of a nominal one. It is inf for a split on
    missingness, and -inf for a split on a subset of categories.
    """

    predictor: str
    threshold: float
    below: str
    above: str


@dataclass(frozen=True)
class Tree:
    """A fitted tree, which has one of its `splits` per level. Print it to read its rules.

    Group g is the leaf with code `leaves[g]`, which has bit `level` set if it is above that split.

    For each level, `categories_above` names the categories above a split on a nominal predictor, and
    `missing_above` says where missing values go: None if the predictor had none in training.
    """

    splits: tuple[Split, ...]
    leaves: tuple[int, ...]
    _rules: tuple[tuple[str, ...], ...] = field(repr=False)
    categories_above: tuple[tuple[str, ...], ...] = ()
    missing_above: tuple[bool | None, ...] = ()

    @property
    def depth(self) -> int:
        return len(self.splits)

    def rules(self, group: int) -> list[str]:
        """The conditions that define a group, one for each predictor in the tree."""
        return list(self._rules[group])

    def group_names(self) -> list[str]:
        """Each group's conditions as one string."""
        return [", ".join(rules) or "all rows" for rules in self._rules]

    def __str__(self) -> str:
        levels = [
            f"level {level}: {split.below} | {split.above}" for level, split in enumerate(self.splits, 1)
        ]
        return "\n".join(levels + [f"group {group}: {name}" for group, name in enumerate(self.group_names())])


class _Level(NamedTuple):
    source: int
    split: Split
    missing_above: bool | None
    cut: str = ""  # the threshold as it is shown
    observed: tuple[str, str] = ("", "")  # the split's texts, for the values that are not missing
    categories_above: tuple[str, ...] = ()


def describe_tree(posterior: TreePosterior, draw: int, encoding: TreeEncoding) -> Tree:
    levels = []
    for place, threshold, sides in rules_of(posterior.tree, draw):
        source, category = encoding.features[place]
        if encoding.columns[source].kind != CATEGORY:
            levels.append(_threshold_level(encoding, source, threshold, sides[0]))
        else:
            above = [category] if category is not None else np.flatnonzero(sides[1:]).tolist()
            levels.append(_category_level(encoding, source, threshold, above))
    leaves = tuple(np.unique(leaf_codes(posterior.X, posterior.tree, draw)).tolist())
    return Tree(
        tuple(level.split for level in levels),
        leaves,
        tuple(_rules(encoding, levels, code) for code in leaves),
        tuple(level.categories_above for level in levels),
        tuple(level.missing_above for level in levels),
    )


def _rules(encoding: TreeEncoding, levels: list[_Level], code: int) -> tuple[str, ...]:
    """One condition for each predictor, for a leaf that is below some of its splits and above the others."""
    sides: dict[int, tuple[list[_Level], list[_Level]]] = {}
    for bit, level in enumerate(levels):
        sides.setdefault(level.source, ([], []))[code >> bit & 1].append(level)
    return tuple(
        (_subset if encoding.columns[source].kind == CATEGORY else _range)(encoding, source, below, above)
        for source, (below, above) in sides.items()
    )


def _subset(encoding: TreeEncoding, source: int, below: list[_Level], above: list[_Level]) -> str:
    held = set(encoding.categories(source)).intersection(*(level.categories_above for level in above))
    held = held.difference(*(level.categories_above for level in below))
    if not encoding.subsets and len(held) > 1:  # the dummies that the leaf is below
        return (
            f"{encoding.names[source]} is not {' or '.join(sorted(set(encoding.categories(source)) - held))}"
        )
    return is_among(encoding.names[source], encoding.categories(source), held, MOST_NAMED)


def _range(encoding: TreeEncoding, source: int, below: list[_Level], above: list[_Level]) -> str:
    name, values = encoding.names[source], encoding.codes[:, source]
    lower = max(above, key=lambda level: level.split.threshold, default=None)
    upper = min(below, key=lambda level: level.split.threshold, default=None)
    if lower and not np.any((values >= lower.split.threshold) & (values < _threshold(upper))):
        return f"{name} is missing"
    if lower and upper and upper.cut:
        observed = f"{lower.cut} ≤ {name} < {upper.cut}"
    else:
        observed = lower.observed[1] if lower else cast(_Level, upper).observed[0]
    has_missing = all(level.missing_above for level in above) and not any(
        level.missing_above for level in below
    )
    return observed + _OR_MISSING * bool(has_missing and encoding.has_missing[source])


def _threshold(level: _Level | None) -> float:
    return level.split.threshold if level else np.inf


def is_among(name: str, categories: Sequence[str], held: set[str], most: int | None = None) -> str:
    """Names the categories held or, if they are fewer, the others."""
    inside = [category for category in categories if category in held]
    outside = [category for category in categories if category not in held]
    verb, named = ("is", inside) if len(inside) <= len(outside) else ("is not", outside)
    if most and len(named) > most:
        named = [*named[: most - 1], f"{len(named) - most + 1} others"]
    listed = " or ".join([", ".join(named[:-1]), named[-1]] if len(named) > 1 else named)
    return f"{name} {verb} {listed}"


def _category_level(encoding: TreeEncoding, source: int, threshold: float, codes: list[int]) -> _Level:
    categories = encoding.categories(source)
    above = tuple(categories[code] for code in codes)
    texts = (
        is_among(encoding.names[source], categories, side)
        for side in (set(categories) - set(above), set(above))
    )
    missing_above = categories[-1] in above if encoding.has_missing[source] else None
    return _Level(
        source, Split(encoding.names[source], threshold, *texts), missing_above, categories_above=above
    )


def _threshold_level(encoding: TreeEncoding, source: int, threshold: float, missing_above: bool) -> _Level:
    column, name = encoding.columns[source], encoding.names[source]
    if threshold == BY_MISSINGNESS:
        sides = f"{name} is not missing", f"{name} is missing"
        return _Level(source, Split(name, threshold, *sides), True, "", sides)
    values = np.unique(encoding.codes[:, source])
    below, above = values[values < threshold], values[values >= threshold]
    if column.kind == NUMBER:
        cut = column.text(shortest(threshold, below.max(initial=-np.inf), above.min(initial=np.inf)))
    else:
        cut = column.text(np.ceil(threshold))
    sides = f"{name} < {cut}", f"{name} ≥ {cut}"
    if len(below) == len(above) == 1:
        sides = f"{name} = {column.text(below[0])}", f"{name} = {column.text(above[0])}"
    if not encoding.has_missing[source]:
        return _Level(source, Split(name, threshold, *sides), None, cut, sides)
    texts = sides[0] + _OR_MISSING * (not missing_above), sides[1] + _OR_MISSING * missing_above
    return _Level(source, Split(name, threshold, *texts), missing_above, cut, sides)


def shortest(threshold: float, low: float, high: float) -> float:
    """The number above `low` and at most `high` that has the fewest digits."""
    for digits in range(16):
        for near in (high, threshold):
            if low < (rounded := float(f"{near:.{digits}e}")) <= high and np.isfinite(rounded):
                return rounded
    return threshold
