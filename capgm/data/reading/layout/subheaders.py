"""Rows between a table's header and its data: a survey's questions, or the columns' units."""

import re
from itertools import zip_longest
from typing import Any

from capgm.data.reading.cells.sorting import MISSING, MISSING_AMONG_NUMBERS
from capgm.data.reading.cells.units import is_known_unit
from capgm.data.reading.layout.cell_shapes import is_summary_label, is_value, shape_of
from capgm.data.reading.names import tidy
from capgm.data.reading.options import ReadOptions

_MOST_SUBHEADERS = 3
_LEAST_DATA_ROWS = 3
_RULE = re.compile(r"[-–—=:]*")  # a line under the header, or units of which there are none


def count_subheaders(rows: list[list[Any]], options: ReadOptions) -> int:
    """`rows` are the first below the header.

    A subheader has words wherever the data have numbers, and shares no value with the data.
    """
    if any(is_value(str(cell)) for cell in (rows[0] if rows else [])):
        return 0
    texts = [[tidy(cell) for cell in row] for row in rows]
    for count, row in enumerate(texts[:_MOST_SUBHEADERS], start=1):
        if any(cell.startswith('{"ImportId"') for cell in row):  # Qualtrics' last header row
            return count
    if len(texts) > 1 and len(texts[0]) > 1 and all(_RULE.fullmatch(cell) for cell in texts[0]):
        return 1
    blanks = MISSING | MISSING_AMONG_NUMBERS | {word.lower() for word in options.missing}
    texts = [["" if cell.lower() in blanks else cell for cell in row] for row in texts]
    for count in range(min(_MOST_SUBHEADERS, len(texts) - _LEAST_DATA_ROWS), 0, -1):
        columns = [[cell for cell in column if cell] for column in zip_longest(*texts[count:], fillvalue="")]
        if all(_describes(row, columns) for row in texts[:count]):
            return count
    return 0


def _describes(row: list[str], columns: list[list[str]]) -> bool:
    if any(is_value(cell) for cell in row) or (row and is_summary_label(row[0])):
        return False
    above_numbers, above_categories = [], []
    for cell, column in zip(row, columns, strict=False):
        if not cell or not column:
            continue
        is_numbered_alike = re.search(r"\d", cell) and shape_of(cell) in map(shape_of, column)
        if cell in column or is_numbered_alike:
            return False
        if sum(is_value(value) for value in column) >= 0.9 * len(column):
            above_numbers.append(cell)
        elif len(set(column)) <= len(column) / 4:
            above_categories.append(cell)
    # One word in every column, such as "refused", is an answer.
    return bool(above_numbers) and (
        len({*above_numbers, *above_categories}) > 1
        or all(is_known_unit(cell.strip("()[]")) for cell in above_numbers)
    )
