"""Rows of an Excel sheet. Numbers and dates keep their type, and empty cells are ''."""

import io
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from capgm.data.reading import limits
from capgm.data.reading.names import listed, matching, notice
from capgm.errors import CapgmError

Rows = Iterator[tuple[int, list[Any]]]
_SAMPLE_ROWS = 30


def read_workbook(path: Path, sheet: str | None) -> Rows:
    limits.check_bytes(path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    data = path.read_bytes()
    sheets, hidden = _xlsx_sheets(data) if data.startswith(b"PK") else _xls_sheets(data)
    if sheet is not None:
        found = matching(str(sheet), sheets)
        if not found:
            raise CapgmError(f"There is no sheet {sheet!r}. The sheets are {listed(sheets, 20)}.")
        return sheets[found[0]]
    filled: dict[str, Rows] = {}
    looks = {}
    for name, rows in sheets.items():
        head = list(islice((row for row in rows if any(cell != "" for cell in row[1])), _SAMPLE_ROWS))
        if head and name not in hidden:
            filled[name] = chain(head, rows)
            looks[name] = (
                sum(any(isinstance(c, int | float) for c in row) for _, row in head) > 1,
                len(head) > 1,
            )
    if not filled:
        return iter(())
    chosen = max(filled, key=looks.__getitem__)  # the first with rows of numbers, not a page of notes
    if len(filled) > 1:
        notice(f"Of the sheets {listed(filled)}, {chosen!r} was read. Choose another with --sheet.")
    return filled[chosen]


def _xlsx_sheets(data: bytes) -> tuple[dict[str, Rows], set[str]]:
    import openpyxl

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # some programs write a wrong extent
        for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
            yield number, ["" if cell is None else cell for cell in cells]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and other parts that hold no values
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    hidden = {sheet.title for sheet in sheets if sheet.sheet_state != "visible"}
    return {sheet.title: rows(sheet) for sheet in sheets}, hidden


def _xls_sheets(data: bytes) -> tuple[dict[str, Rows], set[str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Rows:
        for number, cells in enumerate(sheet.get_rows(), start=1):
            yield number, [value(cell) for cell in cells]

    hidden = {sheet.name for sheet in book.sheets() if sheet.visibility}
    return {sheet.name: rows(sheet) for sheet in book.sheets()}, hidden
