"""Write tables as plain text, Markdown, booktabs LaTeX or one tidy CSV."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from capgm.common.csv_text import to_csv
from capgm.errors import CapgmError
from capgm.report.formats.latex import as_latex
from capgm.report.formats.layout import Row, Table, one_line, text_width
from capgm.report.formats.terminal import GAP, broken, narrowed

NOTE_WIDTH = 100


def format_tables(tables: Sequence[Table], format: str, preface: str = "", width: int | None = None) -> str:
    """The tables in one of the four formats. CSV has no room for the preface, and text keeps to `width`."""
    if format == "csv":
        return _csv(tables)
    if format == "text":
        opening, blocks = wrapped(preface, width), [as_text(table, width) for table in tables]
    elif format == "markdown":
        opening, blocks = _markdown_escape(preface), list(map(_markdown, tables))
    elif format == "latex":
        comments = [
            one_line(preface),
            r"Needs \usepackage{booktabs}. With graphicx, a wide table shrinks to fit.",
        ]
        opening, blocks = "\n".join(f"% {line}" for line in comments if line), list(map(as_latex, tables))
    else:
        raise CapgmError(f"There is no table format {format!r}. Use text, markdown, csv or latex.")
    return "\n\n".join(filter(None, [opening, *blocks])) + "\n"


def wrapped(text: str, width: int | None = None, indent: str = "") -> str:
    """`indent` goes before every line but the first."""
    return f"\n{indent}".join(
        broken(text, min(width or NOTE_WIDTH, NOTE_WIDTH) - len(indent), width is not None)
    )


def as_text(table: Table, width: int | None = None) -> str:
    """A table wider than `width` is printed in parts, one below another."""
    table = _starred(table)
    lines = _grid(table)
    if width and len(lines[0]) > width:
        lines = [line for part in narrowed(table, width) for line in ["", *_grid(part)]][1:]
    title = wrapped(table.title, width) if width else one_line(table.title)
    return "\n".join([title, *lines, *(wrapped(note, width) for note in table.notes)])


def natural_width(table: Table) -> int:
    """Its width in a terminal, if it is not split."""
    return len(_grid(_starred(table))[0])


def _starred(table: Table) -> Table:
    """Plain text has no bold, so a star stands before such a figure."""

    def starred(row: Row) -> Row:
        return Row([f"* {cell}" if position in row.bold else cell for position, cell in enumerate(row.cells)])

    return replace(table, sections=[list(map(starred, section)) for section in table.sections])


def _grid(table: Table) -> list[str]:
    columns = zip(table.headings, *(row.cells for row in table.rows), strict=True)
    widths = [max(map(text_width, column)) for column in columns]

    def room(start: int, count: int) -> int:
        return sum(widths[start : start + count]) + len(GAP) * (count - 1)

    for spans in reversed(table.span_rows):
        for text, start, count in spans:
            widths[start] += max(0, text_width(text) - room(start, count))

    def spanner(text: str, start: int, count: int) -> str:
        spare = room(start, count) - text_width(text)
        fill = "-" if text and spare >= 4 else " "
        left, right = (fill * (size - 1) + " " if size else "" for size in (spare // 2, spare - spare // 2))
        return left + one_line(text) + right[::-1]

    def line(cells: Sequence[str]) -> str:
        padded = []
        for position, (cell, width) in enumerate(zip(cells, widths, strict=True)):
            padding = " " * (width - text_width(cell))
            padded.append(one_line(cell) + padding if position < table.n_labels else padding + one_line(cell))
        return GAP.join(padded).rstrip()

    rule = "-" * (sum(widths) + len(GAP) * (len(widths) - 1))
    lines = [rule.replace("-", "=")]
    lines += [GAP.join(spanner(*span) for span in spans).rstrip() for spans in table.span_rows]
    lines += [line(table.headings), rule]
    for section in table.sections:
        lines += [*(line(row.cells) for row in section), rule]
    return lines


def _markdown_escape(text: str) -> str:
    # An underscore inside a word is not emphasis, and names are full of them.
    return re.sub(r"[\\`*|<>&$~#]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def _markdown(table: Table) -> str:
    def line(row: Row) -> str:
        usual = "*" if row.published else ""
        marks = ["**" if position in row.bold else usual for position in range(len(row.cells))]
        cells = [
            cell and mark + _markdown_escape(cell) + mark for cell, mark in zip(row.cells, marks, strict=True)
        ]
        return "| " + " | ".join(cells) + " |"

    lines = [f"### {_markdown_escape(table.title)}", "", line(Row(table.full_headings))]
    lines.append("|" + ":--|" * table.n_labels + "--:|" * (len(table.headings) - table.n_labels))
    lines += map(line, table.rows)
    if table.notes:
        lines += ["", " ".join(map(_markdown_escape, table.notes))]
    return "\n".join(lines)


def _csv(tables: Sequence[Table]) -> str:
    records = [record for table in tables for record in table.records]
    # Objects, so that a count does not become a float where another row lacks it.
    return to_csv(pd.DataFrame(records, dtype=object)) if records else ""
