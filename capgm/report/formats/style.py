"""The look that all figures share. It is set on each axis, which leaves matplotlib's settings alone."""

import re
import textwrap
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from capgm.errors import CapgmError
from capgm.report.formats.writers import one_line

INK = "#1f2933"
MUTED = "#616e7c"
RULE = "#b8c2cc"
FAINT = "#e8ecf0"
PALE_GREY = "#d3dae1"
PALE_BLUE = "#9cc3dd"
FONT_SIZE = 9
PAGE_WIDTH = 10.0
# The first seven are Okabe and Ito's, which stay distinct to colour-blind readers.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#e3d430"),
    *("#5b3f99", "#8c613c", "#24484f", "#94b447", "#882255"),
)
_TITLE_LOOK: dict[str, Any] = {"fontsize": FONT_SIZE + 0.5, "fontweight": "bold", "color": INK}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: Any, width: int = 60, lines: int = 1) -> str:
    """A user's text for matplotlib: never mathematics, and wrapped. Too long a text loses its middle."""
    whole = one_line(str(text))
    wrapper = textwrap.TextWrapper(width)
    wrapper.wordsep_re = re.compile(r"(\s+|(?<=[_-]))")  # a name may break after an underscore
    room = width * lines
    while True:
        tail = room // 2
        short = whole if len(whole) <= room else f"{whole[: room - tail - 1]}…{whole[len(whole) - tail :]}"
        wrapped = wrapper.wrap(short)
        if len(wrapped) <= lines:
            return "\n".join(wrapped).replace("$", r"\$")
        room = min(room, len(whole)) - 1


def new_figure(width: float, height: float) -> Figure:
    """Not known to pyplot, so it needs no display and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def figure_or_new(figure: FigureBase | None, width: float, height: float) -> FigureBase:
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axis_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    return ax if ax is not None else figure_or_new(None, width, height).add_subplot()


def panels(figure: FigureBase, count: int, columns: int, **sharing: Any) -> list[Axes]:
    columns = min(columns, count)
    axes = list(figure.subplots(-(-count // columns), columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def dress(ax: Axes, title: str = "", xlabel: str = "", ylabel: str = "", grid: str = "") -> None:
    """`grid` is "x", "y", "both" or empty."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(RULE)
    ax.tick_params(which="both", color=RULE, labelcolor=INK, labelsize=FONT_SIZE - 0.5)
    ax.set_title(title, loc="left", **_TITLE_LOOK)
    ax.set_xlabel(xlabel, fontsize=FONT_SIZE, color=MUTED)
    ax.set_ylabel(ylabel, fontsize=FONT_SIZE, color=MUTED)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=FAINT, linewidth=0.8)  # type: ignore[arg-type]


def name_rows(ax: Axes, names: Sequence[Any], width: int = 44) -> None:
    """Label positions 0, 1, ... of the vertical axis, from the top down."""
    ax.set_yticks(range(len(names)), [plain(name, width) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def legend_below(figure: FigureBase, handles: Sequence[Artist], names: Sequence[Any]) -> None:
    labels = [plain(name, 40) for name in names]
    columns = max(1, min(len(labels), 115 // (max(map(len, labels)) + 8)))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=FONT_SIZE
    )


def line_key(shade: str) -> Line2D:
    return Line2D([], [], color=shade, linewidth=2)


def subtitle(ax: Axes, text: str) -> None:
    """Goes between the title, which it lifts, and the axis."""
    pad = 7 + 1.25 * (FONT_SIZE - 1) * (text.count("\n") + 1)
    ax.set_title(ax.get_title("left"), loc="left", pad=pad, **_TITLE_LOOK)
    ax.annotate(
        text,
        (0, 1),
        (0, 4),
        "axes fraction",
        "offset points",
        va="bottom",
        fontsize=FONT_SIZE - 1,
        color=MUTED,
    )


def colour_bar(ax: Axes, shaded: ScalarMappable, label: str) -> Colorbar:
    """Inside the axis's own space, so that it moves no other axis of the user's figure."""
    bar = ax.figure.colorbar(shaded, cax=ax.inset_axes((1.04, 0, 0.04, 1)))
    bar.set_label(label, fontsize=FONT_SIZE, color=MUTED)
    bar.ax.tick_params(which="both", color=RULE, labelcolor=INK, labelsize=FONT_SIZE - 1)
    bar.ax.spines["outline"].set_color(RULE)
    return bar


def require_positive(name: str, value: Any) -> None:
    if not isinstance(value, Integral) or value < 1:
        raise CapgmError(f"{name} is {value!r}. Give a whole number, 1 or more.")
