"""Choose a workbook's sheet, and read it as it is shown."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from capgm.data.reading import limits
from capgm.data.reading.formats.workbooks.excel import xls_sheets, xlsx_sheets
from capgm.data.reading.formats.workbooks.open_document import ods_sheets
from capgm.data.reading.formats.workbooks.sheet import Percent, Sheet
from capgm.data.reading.layout.grid import gather
from capgm.data.reading.names import listed, matching, notice
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import Cells, ColumnNote, NumberedRow, Selector, as_percentage
from capgm.errors import CapgmError

_SAMPLE_ROWS = 30


def read_workbook(path: Path, kind: str, options: ReadOptions, select: Selector) -> Cells:
    limits.check_bytes(path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        if file.read(2) != b"PK":
            sheets = xls_sheets(path.read_bytes())
        else:
            archive = stack.enter_context(zipfile.ZipFile(file))
            sheets = xlsx_sheets(file, archive) if kind == "Excel" else ods_sheets(archive)
        cells = gather(_choose(sheets, options.sheet), options, select, sheet=True)
    return _with_percentages(replace(cells, is_workbook=True))


def _choose(sheets: list[Sheet], wanted: str | None) -> Iterator[NumberedRow]:
    if wanted is not None:
        named = {sheet.name: sheet.rows for sheet in sheets}
        found = matching(str(wanted), named)
        if not found:
            raise CapgmError(f"There is no sheet {wanted!r}. The sheets are {listed(named, 20)}.")
        return named[found[0]]
    filled, looks = {}, {}
    for name, _, rows in (sheet for sheet in sheets if sheet.is_visible):
        head = list(islice((row for row in rows if any(cell != "" for cell in row[1])), _SAMPLE_ROWS))
        if head:
            filled[name] = chain(head, rows)
            rows_of_numbers = sum(any(isinstance(cell, int | float) for cell in row) for _, row in head)
            looks[name] = (rows_of_numbers > 1, len(head) > 1)
    if not filled:
        return iter(())
    chosen = max(filled, key=looks.__getitem__)  # the first with rows of numbers, not a page of notes
    if len(filled) > 1:
        notice(f"Of the sheets {listed(filled)}, {chosen!r} was read. Choose another with --sheet.")
    return filled[chosen]


def _with_percentages(cells: Cells) -> Cells:
    """5% is 5, as it is in text. A column has one scale, so the format of most of its numbers decides."""
    frame, notes = cells.frame.copy(deep=False), {}
    for name, stored in cells.frame.items():
        kinds = [type(cell) for cell in stored]
        if Percent in kinds and kinds.count(Percent) >= kinds.count(float) + kinds.count(int):
            frame[name] = stored.map(
                lambda cell: as_percentage(cell) if isinstance(cell, int | float) else cell
            )
            notes[name] = ColumnNote(unit="%", stored=stored)
    return replace(cells, frame=frame, notes=notes)
