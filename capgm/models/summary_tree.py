"""A small regression tree on a fit's posterior mean. Unlike a sampled tree, it hardly depends on the seed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capgm.models.predictors.columns import CATEGORY, NUMBER, Predictor
from capgm.models.predictors.encoding import Encoding
from capgm.models.tree import MOST_NAMED, is_among, shortest

FEWEST_ROWS, SMALLEST_SHARE = 10, 0.02  # of a leaf
LEAST_GAIN = 0.01  # of a split, as a share of the posterior mean's variance
CERTAINTY = 0.975  # that a split's two sides differ in the direction that they seem to


@dataclass
class Node:
    """`conditions` has, for each predictor on the way here, whether each training row meets its condition."""

    rows: np.ndarray
    conditions: dict[int, np.ndarray]
    children: tuple["Node", ...] = ()
    gain: float = 0.0

    def leaves(self) -> list["Node"]:
        return [leaf for child in self.children for leaf in child.leaves()] or [self]


class _Cut(NamedTuple):
    gain: float
    source: int
    sides: tuple[np.ndarray, np.ndarray]  # the places, among the predictor's distinct values, of each side's


class SummaryTree:
    def __init__(
        self, encoding: Encoding, sources: list[int], means: np.ndarray, weights: np.ndarray, max_leaves: int
    ) -> None:
        """Grows the tree on the columns `sources`, always by the best cut of any leaf."""
        self._encoding, self._weights = encoding, weights
        self._deviations = weights * (means - np.average(means, weights=weights))
        self._variance = float(np.sum(self._deviations**2 / weights))
        self._fewest_rows = max(FEWEST_ROWS, SMALLEST_SHARE * len(means))
        self._distinct = {j: np.unique(encoding.codes[:, j], return_inverse=True) for j in sources}
        self.root = Node(np.arange(len(means)), {})
        is_flat = np.ptp(means) <= 1e-9 * np.abs(means).max()
        candidates = [] if is_flat else [(self.root, self._best_cut(self.root))]
        while len(self.root.leaves()) < max_leaves and (candidates := [c for c in candidates if c[1].gain]):
            node, cut = candidates.pop(int(np.argmax([cut.gain for _, cut in candidates])))
            node.children = tuple(self._child(node, cut.source, side) for side in cut.sides)
            node.gain = cut.gain / self._variance
            candidates += [(child, self._best_cut(child)) for child in node.children]

    def labels(self) -> np.ndarray:
        labels = np.empty(len(self._weights), int)
        for label, leaf in enumerate(self.root.leaves()):
            labels[leaf.rows] = label
        return labels

    def prune(self, totals: np.ndarray) -> np.ndarray:
        """Undo the last splits while they are slight or in doubt.

        `totals` (draws, leaves) has each draw's sum over each leaf's rows. Gives that of the leaves left.
        """
        columns = iter(totals.T)

        def pruned(node: Node) -> list[np.ndarray]:
            if not node.children:
                return [next(columns)]
            first, second = node.children
            left = [*pruned(first), *pruned(second)]
            if len(left) > 2:
                return left
            gaps = left[0] / self._weights[first.rows].sum() - left[1] / self._weights[second.rows].sum()
            # In a draw that gives both sides one distribution, the gap is a rounding error.
            rounding = 1e-6 * abs(gaps.mean())
            if node.gain >= LEAST_GAIN and np.mean(gaps * np.sign(gaps.mean()) > rounding) >= CERTAINTY:
                return left
            node.children = ()
            return [left[0] + left[1]]

        return np.column_stack(pruned(self.root))

    def explained(self) -> float:
        """The share of the posterior mean's variance that lies between the leaves."""

        def gain(node: Node) -> float:
            return node.gain + sum(map(gain, node.children)) if node.children else 0.0

        return gain(self.root)

    def conditions(self, leaf: Node) -> dict[str, str]:
        """In words, by predictor, without any that the others imply for the training rows."""
        kept = dict(leaf.conditions)
        for source in leaf.conditions:
            others = [holds for other, holds in kept.items() if other != source]
            if others and np.logical_and.reduce(others).sum() == len(leaf.rows):
                del kept[source]
        columns, codes = self._encoding.columns, self._encoding.codes
        return {columns[j].name: _in_words(columns[j], codes[:, j], holds) for j, holds in kept.items()}

    def _child(self, node: Node, source: int, side: np.ndarray) -> Node:
        holds = np.isin(self._distinct[source][1], side) & node.conditions.get(source, True)
        return Node(node.rows[holds[node.rows]], node.conditions | {source: holds})

    def _best_cut(self, node: Node) -> _Cut:
        nowhere = np.zeros(0, int)
        cuts = (cut for source in self._distinct for cut in self._cuts(node, source))
        return max(cuts, key=lambda cut: cut.gain, default=_Cut(0.0, 0, (nowhere, nowhere)))

    def _cuts(self, node: Node, source: int) -> Iterator[_Cut]:
        """The best cut of each order of the predictor's values that makes sense."""
        values, places = self._distinct[source]
        sums = np.array(
            [
                np.bincount(places[node.rows], of_row, len(values))
                for of_row in (None, self._weights[node.rows], self._deviations[node.rows])
            ]
        )
        orders = [np.arange(len(values))]  # with NaN last
        if self._encoding.columns[source].kind == CATEGORY:
            present = np.flatnonzero(sums[0])
            orders = [present[np.argsort(sums[2, present] / sums[1, present], kind="stable")]]
        elif np.isnan(values[-1]):
            orders.append(np.roll(orders[0], 1))
        for order in orders:
            below = sums[:, order].cumsum(axis=1)
            whole = below[:, -1]
            above = whole[:, None] - below
            if len(allowed := np.flatnonzero(np.minimum(below[0], above[0]) >= self._fewest_rows)):
                gains = sum(side[2, allowed] ** 2 / side[1, allowed] for side in (below, above))
                stop = allowed[np.argmax(gains)] + 1
                gain = max(float(np.max(gains) - whole[2] ** 2 / whole[1]), 0.0)
                yield _Cut(gain, source, (order[:stop], order[stop:]))


def _in_words(column: Predictor, codes: np.ndarray, holds: np.ndarray) -> str:
    inside, everything = np.unique(codes[holds]), np.unique(codes)
    if column.kind == CATEGORY:
        names = [column.text(code) for code in everything]
        return is_among(column.name, names, {column.text(code) for code in inside}, MOST_NAMED)
    name, known = column.name, inside[~np.isnan(inside)]
    if not len(known):
        return f"{name} is missing"
    below, above = everything[everything < known[0]], everything[everything > known[-1]]

    def cut(low: float, high: float) -> str:
        return column.text(shortest((low + high) / 2, low, high) if column.kind == NUMBER else high)

    if not len(below) and not len(above):
        return f"{name} is not missing"
    if len(known) == 1:
        text = f"{name} = {column.text(known[0])}"
    elif not len(above):
        text = f"{name} ≥ {cut(below[-1], known[0])}"
    else:
        text = (
            f"{cut(below[-1], known[0])} ≤ " if len(below) else ""
        ) + f"{name} < {cut(known[-1], above[0])}"
    return text + " or missing" * (len(known) < len(inside))
