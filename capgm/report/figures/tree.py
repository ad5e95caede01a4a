"""The main figure: the tree's leaves, the distribution clusters they join, and the atoms those draw on."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from capgm.common.words import counted
from capgm.report.figures.tree_headers import SMALL_FONT, Header, fitted, lay_out_headers
from capgm.report.figures.tree_layout import TreeLayout, lay_out_tree
from capgm.report.fit.fitted import Model, exposure_name, main_clusters, require, typical_response
from capgm.report.formats import style
from capgm.report.formats.layout import decimals_for, number, rounded

MOST_LEAVES = 32
LEAF_INCHES = 0.27
HEADING_INCHES = 0.5
USED_SHARE = 0.98  # of a figure, by an axis that a layout engine places
# Where the parts end and begin, as shares of the width.
TREE_END, NAMES_END, ROWS_END = 0.42, 0.49, 0.545
RIBBONS_START, RIBBONS_END, BARS_START = 0.615, 0.715, 0.73


def plot_tree(model: Model, ax: Axes | None = None, *, max_leaves: int = MOST_LEAVES) -> Axes:
    """The point-estimate tree, joined to its distribution clusters and their shares of each cluster.

    A ribbon's width is its number of rows.

    Parameters
    ----------
    model : CAPGM or CAM
        A fitted model. For CAM the given groups replace the tree.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    max_leaves : int, default 32
        With more groups than this, the splits that least separate the distribution clusters are omitted.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_tree
    >>> ax = plot_tree(model)
    """
    require(model, "plot_tree", ("capgm", "cam"))
    style.require_positive("max_leaves", max_leaves)
    layout = lay_out_tree(model, max_leaves)
    ax = style.axis_or_new(ax, style.PAGE_WIDTH, tree_height(model, max_leaves))
    drawing = _Drawing(ax, layout, _legend_inches(model))
    if layout.splits:
        drawing.branches()
    elif model.method == "capgm":
        remark = "No split is drawn." if model.tree_.depth else "The tree makes no split."
        drawing.text(0, layout.n_slots / 2, remark, color=style.MUTED)
    drawing.leaves(named=model.method == "cam", figure="Rate" if exposure_name(model) else "Mean")
    drawing.ribbons()
    drawing.shares(model)
    return ax


def tree_height(model: Model, max_leaves: int = MOST_LEAVES) -> float:
    layout = lay_out_tree(model, max_leaves)
    leaves_inches = max(LEAF_INCHES * layout.n_slots, min(0.42 * layout.n_slots, 4.2))
    return (
        _top_inches(_headers(layout, USED_SHARE * style.PAGE_WIDTH)) + leaves_inches + _legend_inches(model)
    )


def _headers(layout: TreeLayout, width: float) -> list[Header]:
    return lay_out_headers(layout.splits, TREE_END * width / max(len(layout.splits), 1), width)


def _top_inches(headers: list[Header]) -> float:
    return max([HEADING_INCHES, *(header.top for header in headers)])


def _legend_inches(model: Model) -> float:
    return 0.3 + 0.2 * (len(main_clusters(model)) // 4 + 1)


def _inches(ax: Axes) -> tuple[float, float]:
    """The axis's width and height once a layout engine has given it the margins that it does not need."""
    cell, root = ax.get_subplotspec(), ax.get_figure(root=True)
    width, height = ax.bbox.width, ax.bbox.height
    if cell and root and root.get_layout_engine():
        n_rows, n_columns = cell.get_gridspec().get_geometry()
        width = USED_SHARE * ax.figure.bbox.width * len(cell.colspan) / n_columns
        height = USED_SHARE * ax.figure.bbox.height * len(cell.rowspan) / n_rows
    return width / ax.figure.dpi, height / ax.figure.dpi


class _Drawing:
    """Across, 0 to 1 spans the axis. Down, the unit is one leaf's slot."""

    def __init__(self, ax: Axes, layout: TreeLayout, legend_inches: float) -> None:
        self.ax, self.layout = ax, layout
        self.leaf_y, self.distribution_y = layout.leaf_positions(), layout.distribution_positions()
        self.width, height = _inches(ax)
        self.headers = _headers(layout, self.width)
        top_inches = _top_inches(self.headers)
        slot_inches = max(height - top_inches - legend_inches, 0.4 * height) / layout.n_slots
        ax.set(xlim=(0, 1), ylim=(layout.n_slots + legend_inches / slot_inches, -top_inches / slot_inches))
        ax.set_axis_off()
        self.slot_points = 72 * slot_inches

    def text(self, x: float, y: float, text: str, lift: float = 0, **look: Any) -> None:
        look = {"va": "center", "fontsize": style.FONT_SIZE, "color": style.INK, "in_layout": False, **look}
        self.ax.annotate(text, (x, y), (0, lift), textcoords="offset points", annotation_clip=False, **look)

    def heading(self, x: float, text: str, **look: Any) -> None:
        self.text(x, 0, text, lift=6, **{"va": "bottom", "fontweight": "bold", "in_layout": True} | look)

    def branches(self) -> None:
        step = TREE_END / len(self.headers)
        for level, header in enumerate(self.headers):
            x, look = level * step + 0.003, {"va": "bottom", "fontweight": "bold", "fontsize": SMALL_FONT}
            self.text(x + 0.004, 0, header.text, 72 * header.lift, **look)
            self.ax.plot(
                [x, x], [0, (3 - 72 * header.top) / self.slot_points], color=style.RULE, linewidth=0.8
            )
            if level % 2 == 0:
                self.ax.fill_between(
                    [level * step, (level + 1) * step], 0, self.layout.n_slots, color="#f5f7f9", linewidth=0
                )
        self._subtree(list(range(len(self.layout.leaves))), 0, step)
        if self.layout.note:
            self.text(
                0, self.layout.n_slots, self.layout.note, -4, va="top", color=style.MUTED, fontsize=SMALL_FONT
            )

    def _subtree(self, leaves: list[int], level: int, step: float) -> float:
        """Draws the branches below a node, and returns the node's height."""
        x, ends = level * step + 0.003, []
        if level == len(self.layout.leaves[leaves[0]].path):
            y = float(self.leaf_y[leaves[0]])
            self.ax.plot([x, TREE_END + 0.003], [y, y], color=style.RULE, linewidth=1, linestyle=":")
            return y
        paths = [leaf.path for leaf in self.layout.leaves]
        predictors = [split.predictor for split in self.layout.splits]
        # Where an earlier rule on the same predictor has settled this one, its text would only distract.
        settled = (
            paths[leaves[0]][level] == paths[leaves[-1]][level] and predictors[level] in predictors[:level]
        )
        for side, below in groupby(leaves, key=lambda leaf: paths[leaf][level]):
            ends.append(self._subtree(list(below), level + 1, step))
            self.ax.plot([x, x + step], [ends[-1]] * 2, color=style.MUTED, linewidth=1)
            if not settled:
                rule = self.headers[level].branches[side]
                self.text(x + 0.004, ends[-1], rule, 1.5, va="bottom", fontsize=SMALL_FONT)
        self.ax.plot([x, x], [ends[0], ends[-1]], color=style.MUTED, linewidth=1)
        return float(np.mean(ends))

    def leaves(self, named: bool, figure: str) -> None:
        x, means_end = 0 if named else TREE_END + 0.01, RIBBONS_START - 0.008
        self.heading(x, "Group" if named else "")
        self.heading(ROWS_END, "Rows", ha="right")
        self.heading(means_end, figure, ha="right")
        decimals = decimals_for([max(abs(leaf.mean) for leaf in self.layout.leaves)], 3)
        figures: dict[str, Any] = {"ha": "right", "color": style.MUTED, "fontsize": SMALL_FONT}
        for leaf, y in zip(self.layout.leaves, self.leaf_y, strict=True):
            self.text(x, y, fitted(leaf.name, NAMES_END * self.width, 2), fontsize=SMALL_FONT, linespacing=1)
            self.text(ROWS_END, y, f"{leaf.rows.sum():,}", **figures)
            self.text(means_end, y, number(leaf.mean, decimals), **figures)

    def ribbons(self) -> None:
        flows = np.array([leaf.rows for leaf in self.layout.leaves])
        leaf_room = 0.8 * self.layout.n_slots / len(flows) / flows.sum(axis=1).max()
        distribution_room = 0.8 * self.layout.n_slots / flows.shape[1] / flows.sum(axis=0).max()
        widths = flows * min(leaf_room, distribution_room)
        arrivals = self.distribution_y - widths.sum(axis=0) / 2
        along = np.linspace(0, 1, 30)
        x, bend = RIBBONS_START + along * (RIBBONS_END - RIBBONS_START), along**2 * (3 - 2 * along)
        for leaf, y in enumerate(self.leaf_y):
            departure = y - widths[leaf].sum() / 2
            for distribution in np.argsort(self.distribution_y):
                if width := widths[leaf, distribution]:
                    top = departure + bend * (arrivals[distribution] - departure)
                    # An outline keeps a small group's ribbon visible, but would exaggerate a few stray rows.
                    outline = 0.8 if width == widths[leaf].max() else 0
                    shade = style.colour(distribution)
                    self.ax.fill_between(x, top, top + width, color=shade, alpha=0.5, linewidth=outline)
                    departure += width
                    arrivals[distribution] += width
        for distribution, (y, width) in enumerate(zip(self.distribution_y, widths.sum(axis=0), strict=True)):
            shade = style.colour(distribution)
            self.ax.barh(y, 0.007, width, RIBBONS_END, color=shade, edgecolor=shade, linewidth=1)

    def shares(self, model: Model) -> None:
        clusters, profiles = main_clusters(model), model.profiles("distribution")
        shades: list[Any] = list(colormaps["YlGnBu"](np.linspace(0.14, 0.92, len(clusters))))
        word, means = typical_response(model, "cluster")
        names = [f"Cluster {cluster}: {word} {rounded(means[cluster])}" for cluster in clusters]
        shares = profiles[[f"cluster_{cluster}" for cluster in clusters]].to_numpy()
        if len(clusters) < len(means):
            shades.append(style.PALE_GREY)
            names.append(counted(len(means) - len(clusters), "smaller cluster"))
            shares = np.column_stack([shares, np.clip(1 - shares.sum(axis=1), 0, 1)])

        self.heading(BARS_START, "Distribution cluster, and the\nshare of its rows in each cluster")
        thickness = min(15 / self.slot_points, 0.45 * self.layout.n_slots / len(profiles))
        typical = typical_response(model, "distribution")[1]
        for distribution, y in enumerate(self.distribution_y):
            rows, mean = profiles["rows"][distribution], typical[distribution]
            title = f"Distribution {distribution}: {counted(rows, 'row')}, {word} {rounded(mean)}"
            self.text(BARS_START, y, title, 2, va="bottom", fontsize=SMALL_FONT)
            widths = shares[distribution] * (1 - BARS_START)
            lefts = BARS_START + np.cumsum(widths) - widths
            self.ax.barh(
                y + thickness / 2, widths, thickness, lefts, color=shades, edgecolor="white", linewidth=0.5
            )
            for share, left, width, shade in zip(shares[distribution], lefts, widths, shades, strict=True):
                if width * self.width > 0.27:
                    ink = "white" if sum(to_rgb(shade)) < 1.8 else style.INK
                    label = {"ha": "center", "color": ink, "fontsize": SMALL_FONT - 0.5}
                    self.text(left + width / 2, y + thickness / 2, f"{share:.0%}", -0.5, **label)
        keys = [Patch(color=shade) for shade in shades]
        self.ax.legend(
            keys, names, loc="lower right", ncols=4, frameon=False, fontsize=SMALL_FONT + 0.5, borderpad=0
        )
