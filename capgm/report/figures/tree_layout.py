"""What the tree figure shows, and where: everything but the drawing."""

from typing import NamedTuple

import numpy as np

from capgm.common.words import counted
from capgm.models.tree import Split, Tree
from capgm.report.fit.fitted import Model, exposures, has_tree, largest_labels

# Distributions are spaced like this many leaves at least, to leave room for their bars.
LEAVES_PER_DISTRIBUTION = 1.9

# The side taken at each level drawn, from the root.
Path = tuple[bool, ...]


class Leaf(NamedTuple):
    """One group, or several merged. `rows` counts its rows in each distribution cluster."""

    name: str
    path: Path
    rows: np.ndarray
    mean: float  # with an exposure, the rate


class TreeLayout(NamedTuple):
    splits: list[Split]
    leaves: list[Leaf]
    note: str

    @property
    def n_slots(self) -> float:
        """The height needed, in leaves."""
        return max(len(self.leaves), LEAVES_PER_DISTRIBUTION * len(self.leaves[0].rows), 3)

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
    totals, sizes = (np.bincount(groups, of_row) for of_row in (model.training_data_[1], exposures(model)))

    def leaf(name: str, path: Path, members: list[int]) -> Leaf:
        return Leaf(name, path, flows[members].sum(axis=0), totals[members].sum() / sizes[members].sum())

    if not has_tree(model):
        shown = largest_labels(groups, max_leaves if len(flows) <= max_leaves else max_leaves - 1)
        names = model.group_names_
        leaves = [leaf(names[group], (), [group]) for group in shown]
        leaves.sort(key=lambda leaf: int(leaf.rows.argmax()))
        if rest := np.setdiff1d(np.arange(len(flows)), shown).tolist():
            leaves.append(leaf(counted(len(rest), "smaller group"), (), rest))
        return TreeLayout([], leaves, "")

    tree = model.tree_
    levels = _telling_first(tree, flows)
    nodes = _grow(tree, levels, flows, max_leaves)
    leaves = [
        leaf(f"Group {members[0]}" if len(members) == 1 else f"{len(members)} groups", path, members)
        for path, members in sorted(nodes.items())
    ]
    note = f"{len(flows):,} groups are drawn as {len(leaves)}: the splits that matter least are left out."
    splits = [tree.splits[level] for level in levels[: max(map(len, nodes))]]
    return TreeLayout(splits, leaves, note if len(leaves) < len(flows) else "")


def _telling_first(tree: Tree, flows: np.ndarray) -> list[int]:
    """The order of a pyramid's levels does not change its leaves, and in this one few ribbons cross."""
    levels: list[int] = []
    nodes: dict[Path, list[int]] = {(): list(range(len(flows)))}
    while rest := [level for level in range(tree.depth) if level not in levels]:
        options = {level: _divide(tree, nodes, level) for level in rest}
        levels.append(
            min(rest, key=lambda level: sum(_impurity(flows[some]) for some in options[level].values()))
        )
        nodes = options[levels[-1]]
    return levels


def _grow(tree: Tree, levels: list[int], flows: np.ndarray, max_leaves: int) -> dict[Path, list[int]]:
    """The groups in each leaf drawn. If not all fit, the most mixed node is divided first."""
    nodes: dict[Path, list[int]] = {(): list(range(len(flows)))}
    whole = len(flows) <= max_leaves
    while whole or len(nodes) < max_leaves:
        impurities = {path: _impurity(flows[some]) for path, some in nodes.items() if len(path) < len(levels)}
        candidates = [path for path in impurities if whole or (len(nodes[path]) > 1 and impurities[path] > 0)]
        if not candidates:
            break
        path = max(candidates, key=impurities.__getitem__)
        nodes |= _divide(tree, {path: nodes.pop(path)}, levels[len(path)])
    return nodes


def _divide(tree: Tree, nodes: dict[Path, list[int]], level: int) -> dict[Path, list[int]]:
    children: dict[Path, list[int]] = {}
    for path, groups in nodes.items():
        for group in groups:
            children.setdefault((*path, bool(tree.leaves[group] >> level & 1)), []).append(group)
    return children


def _impurity(flows: np.ndarray) -> float:
    """Gini's measure, in rows, of how far a node's rows are from sharing one distribution cluster."""
    rows = flows.sum(axis=0)
    return float(rows.sum() - (rows**2).sum() / rows.sum())
