"""Gather the rows of a sheet or a text file into named columns of raw cells."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pandas as pd

from capgm.common.words import counted
from capgm.data.reading import limits
from capgm.data.reading.layout.cell_shapes import is_summary_label
from capgm.data.reading.layout.header import find_header
from capgm.data.reading.layout.subheaders import count_subheaders
from capgm.data.reading.names import notice, quoted, rows_named
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import TEXT, Cells, NumberedRow, Selector
from capgm.errors import CapgmError

_SAMPLE_ROWS = 100
_CHUNK_CELLS = 1_000_000
_BLANK = " \t\xa0\x1a\x00"
_MOST_NOTES = 20
_LEADING_COLUMNS = 4  # where a row of totals has its label
_NOTE = re.compile(r"(?i)`|# |\*|©|source|note|quelle|fuente|fonte|n ?= ?\d|\(?\d+ (rows?|records?)\b")


def gather(
    rows: Iterator[NumberedRow], options: ReadOptions, select: Selector, *, sheet: bool, least_rows: int = 0
) -> Cells:
    """`least_rows` lets a table that is too large be refused as soon as its columns are chosen."""
    header_row = options.header_row
    rows = (row for row in rows if row[0] >= (header_row or 0) and not _is_empty(row[1]))
    head = _head(rows)
    if not head:
        raise CapgmError("The file is empty" + (f" from row {header_row} on." if header_row else "."))
    header = find_header(head, header_row, sheet=sheet)
    width, margin = len(header.names), header.margin
    chosen = select([*[None] * margin, *header.names[margin:]])
    limits.check_shape(least_rows, len(chosen))
    unchosen = [place for place in range(margin, width)[:_LEADING_COLUMNS] if place not in chosen]

    below = [row for row in head if row[0] > header.row]
    if n_subheaders := count_subheaders([cells for _, cells in below], options):
        notice(
            f"Skipped {rows_named(number for number, _ in below[:n_subheaders])}, taken for a description of "
            f"the columns: {quoted(max(map(str, below[0][1]), key=len))}."
        )
    body = _without_notes(chain(below[n_subheaders:], rows), width, margin, sheet)
    body = _without_repeats(body, dict(head)[header.row])
    frame = _columns(body, [*chosen, *unchosen], len(chosen), width, sheet)
    return Cells(frame[list(chosen)].rename(columns=chosen), unchosen=frame[unchosen])


def _head(rows: Iterator[NumberedRow]) -> list[NumberedRow]:
    head, n_cells = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        limits.check_file_columns(len(row[1]))
        head.append(row)
        n_cells += len(row[1])
        if n_cells > _CHUNK_CELLS // 2:
            break
    return head


def _columns(
    rows: Iterator[NumberedRow], places: list[int], n_chosen: int, width: int, sheet: bool
) -> pd.DataFrame:
    chunks, n_rows, n_characters = [], 0, 0
    while chunk := list(islice(rows, 1 + _CHUNK_CELLS // width)):
        n_rows += len(chunk)
        limits.check_shape(n_rows, n_chosen)
        columns = list(zip(*(_fitted(row, width, sheet) for row in chunk), strict=True))
        cells = {place: list(columns[place]) for place in places}
        if sheet:  # which may store a long text once and use it in every row
            n_characters += sum(len(cell) for cell in chain(*cells.values()) if isinstance(cell, str))
            limits.check_unpacked(n_characters)
        chunks.append(pd.DataFrame(cells, index=[row[0] for row in chunk], dtype=object if sheet else TEXT))
    return pd.concat(chunks) if chunks else pd.DataFrame(columns=places)


def _is_empty(cells: list[Any]) -> bool:
    if cells and str(cells[0]).strip(_BLANK):  # the usual row is settled at once
        return False
    return not any(str(cell).strip(_BLANK) for cell in cells)


def _fitted(row: NumberedRow, width: int, sheet: bool) -> list[Any]:
    number, cells = row
    if len(cells) == width:
        return cells
    if _is_empty(cells[width:]) and (sheet or len(cells) > width):
        return cells[:width] + [""] * (width - len(cells))
    raise CapgmError(
        f"Row {number} has {counted(len(cells), 'cell')} where the header has {width}; it starts with "
        f"{quoted(cells[0])}. Fix that row (a value that holds the separator needs quotation marks), "
        "or give --separator or --header-row."
    )


def _without_repeats(rows: Iterator[NumberedRow], header: list[Any]) -> Iterator[NumberedRow]:
    """Files that were joined end to end repeat their header."""
    repeats = []
    for row in rows:
        if row[1] == header and len(header) > 1:
            repeats.append(row[0])
        else:
            yield row
    if repeats:
        notice(f"Skipped {rows_named(repeats)}, where the column names are repeated.")


def _without_notes(
    rows: Iterator[NumberedRow], width: int, margin: int, sheet: bool
) -> Iterator[NumberedRow]:
    """Leave out the rows that end a table without filling its columns."""
    held: list[tuple[NumberedRow, str]] = []
    for row in rows:
        is_full = len(row[1]) == width and width - margin > 1 and row[1][-1] != ""
        note = None if is_full else _note(row[1], width, margin, sheet)
        if note and len(held) < _MOST_NOTES:
            held.append((row, note))
        else:
            yield from (kept for kept, _ in held)
            held.clear()
            yield row
    if held:
        numbers = [row[0] for row, _ in held]
        notice(f"Skipped {rows_named(numbers)} below the table, as totals or notes: {quoted(held[0][1])}.")


def _note(cells: list[Any], width: int, margin: int, sheet: bool) -> str | None:
    """The row's text if it is a note, as against a name whose row has no other values."""
    place = next((place for place, cell in enumerate(cells[: margin + 1]) if cell != ""), None)
    if place is None or not isinstance(cells[place], str):
        return None
    text, is_alone = cells[place].strip(), _is_empty(cells[place + 1 :])
    is_short = len(cells) < width and not sheet
    if is_short and is_summary_label(text):
        return text
    is_prose = len(text.split()) > 3 and (width - margin > 2 or is_short)
    is_marked = _NOTE.match(text) and width - margin > 1
    return text if (is_alone or is_short) and (is_prose or is_marked) else None
