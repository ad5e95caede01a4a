"""Decide what a column is from its name and its cells."""

import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.cells.bands import in_order_of_size
from capgm.data.reading.cells.categories import truth_values
from capgm.data.reading.cells.dates import look_like_dates, numbers_are_dates
from capgm.data.reading.cells.identifiers import is_identifier
from capgm.data.reading.cells.number_text import parse_numbers
from capgm.data.reading.cells.sorting import ColumnCells
from capgm.data.reading.cells.units import is_currency, parse_amounts

_FEW_LEVELS = 20


def find_kind(column: ColumnCells, mark: str, date_format: str | None, *, is_asked_for: bool) -> str:
    """A column of numbers may have stray words, which are reported when the numbers are read."""
    if not is_asked_for and is_identifier(column):
        return "identifier"
    if column.levels or column.ordered:
        return "category"
    words = column.words()
    if words.empty and len(column.text) and column.numbers.empty:
        return "category"
    plain = parse_numbers(words, mark)
    if plain.notna().all():
        numbers = pd.concat([column.numbers, plain]).to_numpy(float)
        return "date" if numbers_are_dates(column.name, numbers, date_format) else "number"
    if truth_values(words) is not None:
        return "number"
    if look_like_dates(words, date_format):
        return "date"
    parsed, unit = parse_amounts(words, mark, column.unit)
    if parsed.notna().all():
        return "number"
    levels = column.labels().unique()
    if len(levels) <= _FEW_LEVELS:
        if in_order_of_size(levels):
            return "category"
        if not is_currency(unit):
            parsed = plain  # '10 mg', '20 mg' and 'placebo' are categories
    strays, numbers = words[parsed.isna()], pd.concat([column.numbers, parsed.dropna()])
    if len(numbers) and (len(numbers) >= len(strays) or numbers.nunique() > strays.nunique()):
        return "number"
    if unit and len(levels) > _FEW_LEVELS and len(numbers) > len(strays) / 4:
        return "number"  # in several units
    n_levels = column.text.nunique()
    return "identifier" if n_levels > max(limits.MIN_ROWS - 1, 0.9 * len(column.text)) else "category"
