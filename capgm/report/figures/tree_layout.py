"""What the tree figure shows, and where: everything but the drawing."""

from typing import NamedTuple

import numpy as np

from capgm.models.tree import Split, Tree
from capgm.report.fitted import Model, has_tree, largest_labels
from capgm.report.table import counted

# Distributions are spaced like this many leaves at least, to leave room for their bars.
LEAVES_PER_DISTRIBUTION = 2.1


class Leaf(NamedTuple):
    """`path` has the side taken at each level drawn. `rows` counts its rows in each distribution cluster."""

    name: str
    path: tuple[bool, ...]
    rows: np.ndarray


class TreeLayout(NamedTuple):
    splits: list[Split]
    leaves: list[Leaf]
    note: str

    @property
    def n_slots(self) -> float:
        """The height needed, in leaves."""
        return max(len(self.leaves), LEAVES_PER_DISTRIBUTION * len(self.leaves[0].rows), 4)

    def leaf_positions(self) -> np.ndarray:
        return (np.arange(len(self.leaves)) + 0.5) * self.n_slots / len(self.leaves)

    def distribution_positions(self) -> np.ndarray:
        """In the order of their leaves, so that few ribbons cross."""
        flows = np.array([leaf.rows for leaf in self.leaves])
        centres = self.leaf_positions() @ flows / flows.sum(axis=0)
        ranks = np.argsort(np.argsort(centres, kind="stable"))
        return (ranks + 0.5) * self.n_slots / len(ranks)


def lay_out_tree(model: Model, max_leaves: int) -> TreeLayout:
    groups, distributions = model.group_labels_, model.distribution_labels_
    flows = np.zeros((groups.max() + 1, distributions.max() + 1), int)
    np.add.at(flows, (groups, distributions), 1)
    if has_tree(model):
        return _pyramid(model.tree_, flows, max_leaves)
    shown = largest_labels(groups, max_leaves if len(flows) <= max_leaves else max_leaves - 1)
    leaves = [Leaf(model.group_names_[group], (), flows[group]) for group in shown]
    leaves.sort(key=lambda leaf: int(leaf.rows.argmax()))
    if len(rest := np.delete(flows, shown, axis=0)):
        leaves.append(Leaf(counted(len(rest), "smaller group"), (), rest.sum(axis=0)))
    return TreeLayout([], leaves, "")


def _pyramid(tree: Tree, flows: np.ndarray, max_leaves: int) -> TreeLayout:
    # The order of a pyramid's levels does not change its leaves. With the most telling first, few ribbons
    # cross, and a cut loses the least.
    levels: list[int] = []
    while rest := [level for level in range(tree.depth) if level not in levels]:
        best = max(rest, key=lambda level: _purity(_nodes(tree, [*levels, level]), flows))
        if len(_nodes(tree, [*levels, best])) > max_leaves:
            break
        levels.append(best)
    leaves = [
        Leaf(f"Group {some[0]}" if len(some) == 1 else f"{len(some)} groups", path, flows[some].sum(axis=0))
        for path, some in sorted(_nodes(tree, levels).items())
    ]
    note = f"Showing {len(levels)} of {tree.depth} levels" if len(levels) < tree.depth else ""
    return TreeLayout([tree.splits[level] for level in levels], leaves, note)


def _nodes(tree: Tree, levels: list[int]) -> dict[tuple[bool, ...], list[int]]:
    """The groups under each path through these levels."""
    members: dict[tuple[bool, ...], list[int]] = {}
    for group, code in enumerate(tree.leaves):
        members.setdefault(tuple(bool(code >> level & 1) for level in levels), []).append(group)
    return members


def _purity(nodes: dict[tuple[bool, ...], list[int]], flows: np.ndarray) -> float:
    """Gini's measure of how well the nodes tell the distribution clusters apart."""
    rows = np.array([flows[groups].sum(axis=0) for groups in nodes.values()])
    return float(((rows**2).sum(axis=1) / rows.sum(axis=1)).sum())
