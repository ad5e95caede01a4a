"""Write tables as plain text, Markdown, booktabs LaTeX or one tidy CSV."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from capgm.csv_text import to_csv
from capgm.errors import CapgmError
from capgm.report.formats.layout import Row, Table, chunks

GAP = "  "
NOTE_WIDTH = 100
LATEX_ROWS = 45
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "≥": r"$\geq$", "≤": r"$\leq$"}
    # At the start of a row these would be read as options of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


def format_tables(tables: Sequence[Table], format: str, preface: str = "") -> str:
    """The tables in one of the four formats. CSV has no room for the preface."""
    if format == "csv":
        return _csv(tables)
    writers: dict[str, tuple[Callable[[Table], str], Callable[[str], str]]] = {
        "text": (as_text, wrapped),
        "markdown": (_markdown, _markdown_escape),
        "latex": (_latex, lambda text: f"% {one_line(text)}\n% Needs \\usepackage{{booktabs}}."),
    }
    if format not in writers:
        raise CapgmError(f"There is no table format {format!r}. Use text, markdown, csv or latex.")
    write_table, write_preface = writers[format]
    blocks = [write_preface(preface)] if preface else []
    return "\n\n".join(blocks + [write_table(table) for table in tables]) + "\n"


def one_line(text: str) -> str:
    """Line breaks and terminal control codes in a user's text become spaces."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def wrapped(text: str) -> str:
    return textwrap.fill(one_line(text), NOTE_WIDTH, break_on_hyphens=False, break_long_words=False)


def as_text(table: Table) -> str:
    columns = zip(table.headings, *(row.cells for row in table.rows), strict=True)
    widths = [max(map(_width, column)) for column in columns]
    spanner_line = []
    for text, start, count in table.spans:
        room = sum(widths[start : start + count]) + len(GAP) * (count - 1)
        widths[start] += max(0, _width(text) - room)
        spare = max(0, room - _width(text))
        fill = "-" if text and spare >= 4 else " "
        left, right = (fill * (size - 1) + " " if size else "" for size in (spare // 2, spare - spare // 2))
        spanner_line.append(left + one_line(text) + right[::-1])

    def line(cells: Sequence[str]) -> str:
        padded = []
        for position, (cell, width) in enumerate(zip(cells, widths, strict=True)):
            padding = " " * (width - _width(cell))
            padded.append(one_line(cell) + padding if position < table.n_labels else padding + one_line(cell))
        return GAP.join(padded).rstrip()

    rule = "-" * (sum(widths) + len(GAP) * (len(widths) - 1))
    lines = [one_line(table.title), rule.replace("-", "=")]
    if spanner_line:
        lines.append(GAP.join(spanner_line).rstrip())
    lines += [line(table.headings), rule]
    for section in table.sections:
        lines += [*(line(row.cells) for row in section), rule]
    return "\n".join(lines + [wrapped(note) for note in table.notes])


def _width(text: str) -> int:
    """Columns taken in a terminal."""
    return sum(
        0 if unicodedata.combining(character) else 1 + (unicodedata.east_asian_width(character) in "WF")
        for character in text
    )


def _markdown_escape(text: str) -> str:
    # An underscore inside a word is not emphasis, and names are full of them.
    return re.sub(r"[\\`*|<>&$~#]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def _markdown(table: Table) -> str:
    def line(cells: Sequence[str], mark: str = "") -> str:
        return "| " + " | ".join(cell and mark + _markdown_escape(cell) + mark for cell in cells) + " |"

    spanners = table.spanners or [""] * len(table.headings)
    headings = [": ".join(filter(None, pair)) for pair in zip(spanners, table.headings, strict=True)]
    lines = [f"### {_markdown_escape(table.title)}", "", line(headings)]
    lines.append("|" + ":--|" * table.n_labels + "--:|" * (len(headings) - table.n_labels))
    lines += [line(row.cells, "*" if row.published else "") for row in table.rows]
    if table.notes:
        lines += ["", " ".join(map(_markdown_escape, table.notes))]
    return "\n".join(lines)


def _latex_escape(text: str) -> str:
    return re.sub(r"(?<![\w.-])-(?=\d)", "$-$", one_line(text).translate(_LATEX_ESCAPES))


def _latex(table: Table) -> str:
    """A float cannot break across pages, so a long table becomes several, parted between sections."""
    parts: list[list[list[Row]]] = [[]]
    for section in table.sections:
        for rows in chunks(section, LATEX_ROWS):
            if sum(map(len, parts[-1])) + len(rows) > LATEX_ROWS:
                parts.append([])
            parts[-1].append(list(rows))
    continued = replace(table, title=f"{table.title}, continued", notes=[])
    return "\n\n".join(
        _latex_float(replace(continued if position else table, sections=sections))
        for position, sections in enumerate(parts)
    )


def _latex_float(table: Table) -> str:
    def line(cells: Sequence[str], published: bool = False) -> str:
        escaped = [_latex_escape(cell) for cell in cells]
        return " & ".join(rf"\textit{{{cell}}}" if published and cell else cell for cell in escaped) + r" \\"

    alignment = "l" * table.n_labels + "r" * (len(table.headings) - table.n_labels)
    caption = _latex_escape(" ".join([table.title + ".", *table.notes]))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{caption}}}",
    ]
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    if spans := table.spans:
        heads = [rf"\multicolumn{{{count}}}{{c}}{{{_latex_escape(text)}}}" for text, _, count in spans]
        rules = [rf"\cmidrule(lr){{{start + 1}-{start + count}}}" for text, start, count in spans if text]
        lines += [" & ".join(heads) + r" \\", " ".join(rules)]
    lines.append(line(table.headings))
    for section in table.sections:
        lines += [r"\midrule", *(line(row.cells, row.published) for row in section)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"])


def _csv(tables: Sequence[Table]) -> str:
    records = [record for table in tables for record in table.records]
    # Objects, so that a count does not become a float where another row lacks it.
    return to_csv(pd.DataFrame(records, dtype=object)) if records else ""
