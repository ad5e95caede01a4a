"""Make text and tables fit a terminal's width."""

import os
import re
import shutil
import sys
from itertools import zip_longest

from capgm.report.formats.layout import Row, Table, one_line, text_width

GAP = "  "
NARROWEST = 30
_SHORTEST_LABEL = 6
_SHORTEST_HEADING = 12


def terminal_width() -> int | None:
    """None if the output goes to a file or a program, and COLUMNS does not ask for a width."""
    if not (sys.stdout.isatty() or os.environ.get("COLUMNS")):
        return None
    return max(NARROWEST, shutil.get_terminal_size().columns)


def broken(text: str, width: int, split_words: bool = True) -> list[str]:
    """The text in lines of at most `width` columns. textwrap counts characters, and some take two columns."""
    lines = [""]
    for word in one_line(text).split(" "):
        pieces = _pieces(word, width) if split_words and text_width(word) > width else [word]
        for position, piece in enumerate(pieces):
            joined = lines[-1] + (" " if lines[-1] and not position else "") + piece
            if text_width(joined) <= width or not lines[-1]:
                lines[-1] = joined
            else:
                lines.append(piece)
    return [line.rstrip() for line in lines]


def _pieces(word: str, width: int) -> list[str]:
    """A long name breaks after its hyphens and underscores, or failing that anywhere."""
    parts = re.split(r"(?<=[-_])|(?=\[)", word)
    return [piece for part in parts for piece in (list(part) if text_width(part) > width else [part])]


def narrowed(table: Table, width: int) -> list[Table]:
    """Split a table's columns among tables that fit. Each repeats the labels, wrapped if they are long."""
    headings, n_labels = table.full_headings, table.n_labels
    contents = [
        max((text_width(row.cells[at]) for row in table.rows), default=0) for at in range(len(headings))
    ]
    widths = [
        max(content, min(text_width(heading), max(_SHORTEST_HEADING, width // 3)))
        for content, heading in zip(contents, headings, strict=True)
    ]
    room = width - max((size + len(GAP) for size in widths[n_labels:]), default=0)
    while _total(widths[:n_labels]) > room and max(widths[:n_labels], default=0) > _SHORTEST_LABEL:
        widths[widths.index(max(widths[:n_labels]))] -= 1

    parts: list[list[int]] = [list(range(n_labels))]
    for column in range(n_labels, len(headings)):
        if len(parts[-1]) > n_labels and _total([widths[at] for at in [*parts[-1], column]]) > width:
            parts.append(list(range(n_labels)))
        parts[-1].append(column)

    def wrapped_rows(row: Row, columns: list[int]) -> list[Row]:
        cells = [broken(row.cells[at], max(1, widths[at])) for at in columns]
        return [Row(list(line)) for line in zip_longest(*cells, fillvalue="")]

    return [
        Table(
            table.title,
            [_shortened(headings[at], widths[at]) for at in columns],
            [[line for row in rows for line in wrapped_rows(row, columns)] for rows in table.sections],
            n_labels,
        )
        for columns in parts
    ]


def _total(widths: list[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _shortened(text: str, width: int) -> str:
    """Loses its middle, since names tend to differ at their ends."""
    kept = len(text)
    short = text
    while text_width(short) > width and kept > 1:
        kept -= 1
        short = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
    return short
