"""Gather the rows of a sheet or a text file into named columns of raw cells."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.layout.header import NumberedRow, find_header
from capgm.data.reading.names import notice, quoted, rows_named
from capgm.errors import CapgmError

TEXT = "string[pyarrow]"
# Takes the file's column names, and gives the positions to read with the name for each.
Selector = Callable[[list[str]], dict[int, str]]

_SAMPLE_ROWS = 100
_CHUNK_CELLS = 1_000_000
_MOST_FOOTER_ROWS = 10


def gather(
    rows: Iterator[NumberedRow], header_row: int | None, select: Selector, *, sheet: bool
) -> pd.DataFrame:
    """The index holds the rows' numbers in the file."""
    rows = (row for row in rows if row[0] >= (header_row or 0) and not _is_empty(row[1]))
    head = list(islice(rows, _SAMPLE_ROWS))
    if not head:
        raise CapgmError("The file is empty" + (f" from row {header_row} on." if header_row else "."))
    header = find_header(head, header_row, sheet=sheet)
    chosen = select(header.names)
    width = len(header.names)
    body = _without_footer((row for row in chain(head, rows) if row[0] > header.row), width)
    chunks, n_rows = [], 0
    while chunk := list(islice(body, 1 + _CHUNK_CELLS // width)):
        n_rows += len(chunk)
        limits.check_shape(n_rows, len(chosen))
        columns = list(zip(*(_fitted(row, width, sheet) for row in chunk), strict=True))
        cells = {name: list(columns[position]) for position, name in chosen.items()}
        chunks.append(pd.DataFrame(cells, index=[row[0] for row in chunk], dtype=object if sheet else TEXT))
    return pd.concat(chunks) if chunks else pd.DataFrame(columns=list(chosen.values()))


def _is_empty(cells: list[Any]) -> bool:
    return not any(str(cell).strip(" \t\xa0\x1a\x00") for cell in cells)


def _fitted(row: NumberedRow, width: int, sheet: bool) -> list[Any]:
    number, cells = row
    if len(cells) == width:
        return cells
    if _is_empty(cells[width:]) and (sheet or len(cells) > width):
        return cells[:width] + [""] * (width - len(cells))
    raise CapgmError(
        f"Row {number} has {len(cells)} cell(s) where the header has {width}; it starts with "
        f"{quoted(cells[0])}. Mend that row (a value that holds the separator needs quotation marks), "
        "or give --separator or --header-row."
    )


def _without_footer(rows: Iterator[NumberedRow], width: int) -> Iterator[NumberedRow]:
    """Leave out a last row of totals and the one-cell notes that end a table."""
    held: list[NumberedRow] = []
    for row in rows:
        first = row[1][0]
        note = width > 2 and isinstance(first, str) and _is_prose(first) and _is_empty(row[1][1:])
        total = isinstance(first, str) and first.strip(" :").casefold() in ("total", "totals", "grand total")
        if (note or (total and not held)) and len(held) < _MOST_FOOTER_ROWS:
            held.append(row)
        else:
            yield from held
            held.clear()
            yield row
    if held:
        notice(
            f"Skipped {rows_named(number for number, _ in held)} below the table, as totals or notes: "
            f"{quoted(held[0][1][0])}."
        )


def _is_prose(text: str) -> bool:
    """A note, as against a name whose row has no other values."""
    return len(text.split()) > 3 or text.lstrip().casefold().startswith(("`", "# ", "*", "source", "note"))
