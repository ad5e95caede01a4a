"""The sheets of an OpenDocument workbook (.ods), as LibreOffice saves it."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from capgm.data.reading import limits
from capgm.data.reading.formats.workbooks.sheet import Percent, Sheet
from capgm.data.reading.formats.workbooks.survey import survey_workbook
from capgm.data.reading.raw import NumberedRow

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text", "style")
)
_SPACES = {f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"}
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def ods_sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    """Equal rows and cells are stored once with a count, which is checked before they are repeated."""
    survey_workbook(archive)
    sheets, hidden_styles = [], set()
    runs: list[tuple[range, list[Any]]] = []
    next_row, n_rows, n_cells = 1, 0, 0
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                count = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells := _row(element):
                    n_rows, n_cells = n_rows + count, n_cells + count * len(cells)
                    limits.check_rows(n_rows - 1)
                    limits.check_sheet_cells(n_cells)
                    runs.append((range(next_row, next_row + count), cells))
                next_row += count
                element.clear()
            elif element.tag == f"{_TABLE}table":
                is_visible = element.get(f"{_TABLE}style-name") not in hidden_styles
                sheets.append(Sheet(element.get(f"{_TABLE}name", ""), is_visible, _repeated(runs)))
                runs, next_row, n_rows, n_cells = [], 1, 0, 0
                element.clear()
            elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
                hidden_styles.add(element.get(f"{_STYLE}name"))
    return sheets


def _repeated(runs: list[tuple[range, list[Any]]]) -> Iterator[NumberedRow]:
    return ((number, cells) for numbers, cells in runs for number in numbers)


def _row(row: Element) -> list[Any]:
    """The cells up to the last that has a value."""
    cells: list[Any] = []
    gap = 0
    for cell in row:
        value, count = _value(cell), int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if value == "":
            gap += count
        else:
            limits.check_file_columns(len(cells) + gap + count)
            cells += [""] * gap + [value] * count
            gap = 0
    return cells


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    is_error = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
    if is_error:
        return "#N/A"
    if kind in ("float", "currency", "percentage"):
        number = float(cell.attrib[f"{_OFFICE}value"])
        return Percent(number) if kind == "percentage" else number
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].lower() == "true"
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time" and (found := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
        elapsed = datetime.timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if found[1] else 1)
        return elapsed if elapsed.days else (datetime.datetime.min + elapsed).time()
    # A cell's comment is no paragraph of its own, and so is left out.
    return " ".join(map(_text, cell.findall(f"{_TEXT}p"))) or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    own = " " if element.tag in _SPACES else element.text or ""
    return own + "".join(_text(child) + (child.tail or "") for child in element)
