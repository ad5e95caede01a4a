"""The sheets of .xlsx and .xls workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from capgm.data.reading import limits
from capgm.data.reading.formats.workbooks.sheet import Percent, Sheet, shows_percentage
from capgm.data.reading.formats.workbooks.survey import survey_workbook
from capgm.data.reading.raw import NumberedRow

_READ_AHEAD_BYTES = 1 << 18  # more than the XML parser holds


def xlsx_sheets(file: IO[bytes], archive: zipfile.ZipFile) -> list[Sheet]:
    import openpyxl

    last_values = survey_workbook(archive)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and other parts that hold no values
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", _xlsx_rows(sheet, last_values))
        for sheet in book.worksheets
    ]


def _xlsx_rows(sheet: Any, last_values: dict[str, int]) -> Iterator[NumberedRow]:
    """openpyxl's own `iter_rows` fills each row out to its last formatted cell, which may be the 16,384th."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    percentages = {
        style
        for style in range(len(book._cell_styles))
        if shows_percentage(ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)
    }
    end = last_values.get(sheet._worksheet_path, limits.MAX_TEXT_BYTES) + _READ_AHEAD_BYTES
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            filled = [cell for cell in cells if cell["value"] is not None]
            if not filled and source.tell() > end:
                return
            row: list[Any] = [""] * max((cell["column"] for cell in filled), default=0)
            for cell in filled:
                is_percentage = cell["style_id"] in percentages and cell["data_type"] == "n"
                row[cell["column"] - 1] = Percent(cell["value"]) if is_percentage else cell["value"]
            yield number, row


def xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )
    known = {key: found.format_str or "" for key, found in book.format_map.items()}
    formats = [known.get(style.format_key, "") for style in book.xf_list]
    percentages = {style for style, found in enumerate(formats) if shows_percentage(found)}

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if re.search(r"(?i)\[(h+|m+|s+)\]", formats[cell.xf_index]):
                return datetime.timedelta(seconds=round(cell.value * 86_400))
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percentages:
            return Percent(cell.value)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[NumberedRow]:
        for number, cells in enumerate(sheet.get_rows(), start=1):
            yield number, [value(cell) for cell in cells]

    return [Sheet(sheet.name, not sheet.visibility, rows(sheet)) for sheet in book.sheets()]
