"""Read a column as numbers, or say which cell is none."""

import re
from typing import NamedTuple

import pandas as pd

from capgm.data.reading.cells.bands import parse_band, whole_number_codes
from capgm.data.reading.cells.categories import truth_values
from capgm.data.reading.cells.dates import look_like_dates
from capgm.data.reading.cells.sorting import ColumnCells, missing_codes
from capgm.data.reading.cells.units import parse_amounts, split_units
from capgm.data.reading.names import listed, notice, quoted
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError


class Numbers(NamedTuple):
    values: pd.Series
    unit: str
    aliases: dict[str, str]  # the words that stand for numbers


def read_numbers(
    column: ColumnCells, mark: str, options: ReadOptions, *, expected_unit: str = "", is_fixed: bool
) -> Numbers:
    """A column `is_fixed` as numbers if it is the response, or was numbers in a fit."""
    words = column.words()
    parsed, unit = parse_amounts(words, mark, column.unit or expected_unit)
    if (
        unit
        and unit != column.unit
        and len(column.numbers)
        and (unit == "%" or len(column.numbers) > len(words))
    ):
        parsed = parsed.where(split_units(words)[0] == words)  # the stored numbers are on no stated scale
        unit = ""
    strays, aliases = words[parsed.isna()], {}
    if len(strays):
        others = pd.concat([column.numbers, parsed.dropna()])
        truths = truth_values(strays)
        if truths is not None and others.isin([0, 1]).all():
            parsed = parsed.fillna(truths)
        elif (not is_fixed or column.name in options.numeric) and (
            codes := whole_number_codes(strays, others)
        ):
            taken = ", ".join(f"{quoted(code)} as {bound:g}" for code, bound in codes.items())
            notice(f"Column {column.name!r} is used as numbers, with {taken}.")
            parsed = parsed.fillna(strays.astype(object).map(codes))
            aliases = {code: f"{bound:.0f}" for code, bound in codes.items()}
        else:
            raise CapgmError(_stray_message(column, strays, mark, unit, is_fixed))
    parsed = parsed[~parsed.isin(missing_codes(options))]
    values = pd.concat([column.numbers, parsed]) if len(column.numbers) else parsed
    return Numbers(values, unit or column.unit, aliases)


def _stray_message(column: ColumnCells, strays: pd.Series, mark: str, unit: str, is_fixed: bool) -> str:
    row, word = strays.index[0], strays.iloc[0]
    more = f" (and {len(strays) - 1:,} more rows are not numbers)" if len(strays) > 1 else ""
    found = f"Column {column.name!r} {'must hold' if is_fixed else 'holds'} numbers, but row {row} has "
    first = strays.head(1)
    if parse_amounts(first, mark).values.notna().all() and (unit or split_units(first)[1].any()):
        own = listed([unit]) if unit else "no unit"
        return f"{found}{quoted(word)}, where other rows have {own}. Give the whole column in one unit."
    found += f"{quoted(word)}{more}."
    if parse_amounts(first, "," if mark == "." else ".").values.notna().all():
        return f"{found} The decimal mark here is {mark!r}: fix the value, or give --decimal."
    if len(strays) == 1 and row == column.rows[0] and not re.search(r"\d", word):
        found += " If that row holds units or a second header, delete it or give --header-row."
    if is_fixed and look_like_dates(strays, None):
        return f"{found} If the fitted file held dates as counts of days, give the same counts here."
    if parse_band(word):
        advice = (
            f"{found} That is a range: put a number in its place. With --missing, such rows would be lost."
        )
    else:
        advice = f"{found} Fix it, or declare it missing with --missing {quoted(word)}."
    return advice if is_fixed else f"{advice} If the column is one of categories, name it in --categorical."
