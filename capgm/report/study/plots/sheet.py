"""A figure for a paper: its size, panels, legend and notes, and each method's look."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capgm.errors import CapgmError, CapgmWarning
from capgm.report.formats import style
from capgm.report.formats.layout import one_line
from capgm.report.study.given import MARK
from capgm.report.study.summary import StudySummary

WIDTHS = {"column": 3.4, "page": 7.0}  # inches, in a journal of two columns
FORMATS = (".pdf", ".svg", ".png")
MOST_PANELS = 60
FONT_SIZE, NOTE_SIZE = 8.0, 7.0
_MOST_PANELS_IN_A_COLUMN = 8
# With these a method is told from the others in grey too. The lengths differ, so that pairs seldom recur.
_MARKERS = "osD^vPX<>p*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 1.2)))
# Journals refuse the Type 3 fonts that matplotlib would embed. The same figure gives the same bytes.
_SAVING: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "capgm"}
_UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}

Width = str | float | None


class PaperFigure(Figure):
    """Saves with fonts that journals take, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=260, facecolor="white")
        return png.getvalue(), {"width": round(130 * self.get_figwidth())}


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise CapgmError(f"The figure's file name must end in .pdf, .svg or .png. Got {str(path)!r}.")
    suffix, content = path.suffix.lower(), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(content, format=suffix[1:], dpi=300, facecolor="white", metadata=_UNDATED.get(suffix))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())
    messages = {str(warning.message) for warning in caught}
    missing = {message: int(found[1]) for message in messages if (found := re.match(r"Glyph (\d+)", message))}
    for message in sorted(messages - set(missing)):
        warnings.warn(message, CapgmWarning, stacklevel=3)
    if missing and suffix != ".svg":
        letters = "".join(map(chr, sorted(set(missing.values()))))[:20]
        advice = "Save it as SVG, give other labels, or set matplotlib's font.family."
        warnings.warn(
            f"The figure's font lacks {letters!r}, which show as boxes. {advice}", CapgmWarning, stacklevel=3
        )


def look(study: StudySummary, method: str, **changes: Any) -> dict[str, Any]:
    """It follows from the method's place in the whole study, whichever others are drawn."""
    index = study.methods.index(method)
    return {
        "color": style.colour(index),
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.1,
        "markersize": 4,
        "markeredgecolor": style.INK,
        "markeredgewidth": 0.35,
    } | changes


class Sheet:
    """`across` panels belong in a row, whose labels take `margin` inches. `height` is a panel's."""

    def __init__(
        self,
        n_panels: int,
        width: Width,
        across: int | None = None,
        margin: float = 0.5,
        height: float | None = None,
        narrowest: float = 1.35,
    ) -> None:
        if n_panels > MOST_PANELS:
            raise CapgmError(
                f"The figure would have {n_panels:,} panels, and the limit is {MOST_PANELS}. Select fewer "
                "scenarios or methods."
            )
        self.width = _inches(width, n_panels, across)
        room = max(1, int((self.width - margin) / narrowest + 0.1))
        if across and across <= room:
            self.columns = across
        else:
            self.columns = math.ceil(n_panels / math.ceil(n_panels / room))
        self.panel_width = (self.width - margin) / self.columns
        rows = math.ceil(n_panels / self.columns)
        height = height or min(2.3, max(1.35, 0.72 * self.panel_width))
        self.figure = PaperFigure(figsize=(self.width, rows * height + 0.3), layout="constrained")
        self.axes = style.panels(self.figure, n_panels, self.columns)

    def starts_row(self, ax: Axes) -> bool:
        return self.axes.index(ax) % self.columns == 0

    def ends_column(self, ax: Axes) -> bool:
        return self.axes.index(ax) + self.columns >= len(self.axes)

    def dress(self, ax: Axes, title: str | list[str], xlabel: str, ylabel: str, grid: str) -> None:
        """Each part of a `title` starts a line."""
        style.dress(ax, grid=grid)
        parts = [title] if isinstance(title, str) else title
        room = characters_in(self.panel_width - 0.25)
        heading = "\n".join(style.plain(part, room, 3) for part in parts if part)
        ax.set_title(heading, loc="left", fontsize=FONT_SIZE, color=style.INK, pad=4)
        ax.set_xlabel(style.plain(xlabel, room, 2), fontsize=FONT_SIZE, color=style.INK, labelpad=2)
        ax.set_ylabel(
            style.plain(ylabel, 20 if self.panel_width < 2.4 else 30, 2),
            fontsize=FONT_SIZE,
            color=style.INK,
            labelpad=2,
        )
        ax.tick_params(which="both", labelsize=FONT_SIZE - 0.5, color=style.MUTED, length=2.5, pad=2)
        ax.spines[["left", "bottom"]].set_color(style.MUTED)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(NOTE_SIZE)

    def legend(self, handles: Sequence[Artist], names: Sequence[str]) -> None:
        labels = [style.plain(name, characters_in(self.width - 0.6), 2) for name in names]
        longest = max(len(line) for label in labels for line in [*label.splitlines(), ""])
        rows = math.ceil(len(labels) / max(1, characters_in(self.width) // (longest + 7)))
        columns = math.ceil(len(labels) / rows)
        spacing = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.25}
        self.figure.legend(
            handles,
            labels,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize=FONT_SIZE - 0.5,
            borderpad=0,
            **spacing,
        )
        self._grow(0.1 + 0.135 * (rows + sum(label.count("\n") for label in labels)))

    def notes(self, sentences: Sequence[str]) -> None:
        """They are part of the figure, so that no copy of it goes without them."""
        room = characters_in(self.width - 0.1, NOTE_SIZE)
        paragraphs = re.split(f" (?={MARK} )", one_line(" ".join(sentences)))
        if lines := [
            line for text in paragraphs for line in textwrap.wrap(text, room, break_on_hyphens=False)
        ]:
            text = "\n".join(lines).replace("$", r"\$")
            self.figure.supxlabel(text, x=0.04 / self.width, ha="left", fontsize=NOTE_SIZE, color=style.INK)
            self._grow(0.05 + 0.118 * len(lines))

    def _grow(self, inches: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + inches)


def characters_in(inches: float, font_size: float = FONT_SIZE) -> int:
    return max(6, int(inches * 72 / (0.55 * font_size)))


def _inches(width: Width, n_panels: int, across: int | None) -> float:
    if width is None:
        width = "column" if n_panels <= _MOST_PANELS_IN_A_COLUMN and (across or 1) <= 2 else "page"
    if isinstance(width, str) and width in WIDTHS:
        return WIDTHS[width]
    if isinstance(width, Real) and 2 <= float(width) <= 30:
        return float(width)
    raise CapgmError(f"The width should be column, page, or from 2 to 30 inches, not {width!r:.80}.")
