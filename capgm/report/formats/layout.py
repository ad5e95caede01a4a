"""A table ready to print, and how its numbers are written."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")


class Row(NamedTuple):
    """`bold` holds the positions of the cells that stand out."""

    cells: list[str]
    published: bool = False
    bold: frozenset[int] = frozenset()


@dataclass
class Table:
    """The first `n_labels` columns name a row and the rest hold figures. A rule separates the sections.

    `spanners` has the heading above each column's own, or is empty, and `upper_spanners` any rows above
    those. `records` has the figures unrounded. `anchor` is the name by which LaTeX refers to the table.
    """

    title: str
    headings: list[str]
    sections: list[list[Row]]
    n_labels: int = 1
    spanners: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)
    anchor: str = ""
    upper_spanners: list[list[str]] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section]

    @property
    def full_headings(self) -> list[str]:
        """Each column's heading together with its spanners."""
        return [
            ": ".join(filter(None, path)) for path in zip(*self._spanner_rows, self.headings, strict=True)
        ]

    @property
    def span_rows(self) -> list[list[tuple[str, int, int]]]:
        """From the top down: each spanner's text, first column and number of columns."""
        rows, span_rows = self._spanner_rows, []
        for depth in range(1, len(rows) + 1):
            spans, start = [], 0
            for path, run in groupby(zip(*rows[:depth], strict=True)):
                spans.append((path[-1], start, width := len(list(run))))
                start += width
            span_rows.append(spans)
        return span_rows

    @property
    def _spanner_rows(self) -> list[list[str]]:
        return [row for row in [*self.upper_spanners, self.spanners] if any(row)]


def simple_table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    n_labels: int = 1,
    notes: Sequence[str] = (),
) -> Table:
    return Table(title, list(headings), [[Row(list(row)) for row in rows]], n_labels, notes=list(notes))


def chunks(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    """Split columns among tables that fit a page."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def decimals_for(values: Iterable[float], significant: int = 4) -> int:
    """The decimal places that give a typical value of a column its significant figures."""
    sizes = sorted(abs(value) for value in values if math.isfinite(value) and value != 0)
    if not sizes:
        return significant - 1
    return max(0, significant - 1 - math.floor(math.log10(sizes[len(sizes) // 2])))


def number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return ""
    if abs(value) >= 1e12 or decimals > 9:
        return f"{value:.3g}"
    return f"{value:z.{decimals}f}"


def rounded(value: float) -> str:
    """One number to three significant figures, or to a whole number if it is larger."""
    text = number(value, decimals_for([value], 3))
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def mean_and_error(mean: float, error: float, decimals: int) -> str:
    """One replicate has no standard error, so its mean stands alone."""
    if not math.isfinite(error):
        return number(mean, decimals)
    return f"{number(mean, decimals)} ({number(error, decimals)})"


def interval(lower: float, upper: float, decimals: int) -> str:
    if math.isnan(lower) or math.isnan(upper):
        return ""
    return f"[{number(lower, decimals)}, {number(upper, decimals)}]"


def one_line(text: str) -> str:
    """Line breaks and terminal control codes in a user's text become spaces."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def text_width(text: str) -> int:
    """Columns taken in a terminal."""
    return sum(
        0 if unicodedata.combining(character) else 1 + (unicodedata.east_asian_width(character) in "WF")
        for character in text
    )
