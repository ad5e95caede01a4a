"""Put a new file's numbers on the scale that a fit's numbers had."""

import math

import pandas as pd

from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.cells.number_text import Evidence, parse_numbers
from capgm.data.reading.cells.units import SECONDS, is_currency
from capgm.data.reading.names import notice, quoted
from capgm.data.reading.raw import TEXT, as_percentage
from capgm.errors import CapgmError


def on_fitted_scale(name: str, values: pd.Series, unit: str, earlier: ColumnType) -> pd.Series:
    fitted = earlier.unit
    if earlier.span is None or values.empty or unit in (fitted, f"{fitted}s") or f"{unit}s" == fitted:
        return values
    largest = max(map(abs, earlier.span))
    if unit in SECONDS and fitted in SECONDS:
        return values * (SECONDS[unit] / SECONDS[fitted])
    if unit and fitted:
        raise CapgmError(
            f"Column {name!r} is in {unit!r} here, but was in {fitted!r} in the fit. Convert it."
        )
    if fitted == "%":
        return _plain_as_percentages(name, values, largest)
    if unit == "%":
        are_fractions = (
            largest <= 1 or _distance(values / 100, largest) < _distance(values, largest) and largest < 3
        )
        notice(
            f"Column {name!r} had no per cent signs in the fit, where it ran from {earlier.span[0]:g} to "
            f"{earlier.span[1]:g}. So 5% is read as {0.05 if are_fractions else 5}. If that is wrong, write "
            "plain numbers."
        )
        return values / 100 if are_fractions else values
    if unit and not is_currency(unit):
        notice(
            f"Column {name!r} is in {unit!r} here. The fit's file gave no unit, so check that it is the same."
        )
    return values


def mark_by_span(name: str, evidence: Evidence, earlier: ColumnType | None) -> str | None:
    """The decimal mark under which a value such as 1,234 is of the fitted size, if just one does that."""
    if evidence.doubt is None or earlier is None or earlier.span is None:
        return None
    row, text = evidence.doubt
    low, high = earlier.span
    readings = {mark: parse_numbers(pd.Series([text], dtype=TEXT), mark).iloc[0] for mark in ".,"}
    fitting = [
        mark for mark, value in readings.items() if low - abs(low) / 2 <= value <= high + 2 * abs(high)
    ]
    if len(fitting) != 1:
        return None
    if fitting == [","] or "," in text:
        notice(
            f"Column {name!r}, row {row}: {quoted(text)} was read as {readings[fitting[0]]:g}, which is "
            "of the size of the fitted values. --decimal overrides that."
        )
    return fitting[0]


def warn_of_version_1_percentages(name: str, earlier: ColumnType, *, is_workbook: bool) -> None:
    """Such a fit took a workbook's 5% for 0.05 and other files' for 5. Its predictions stay the same."""
    if is_workbook != (earlier.version_1_source == "workbook"):
        here, there = (0.05, 5) if is_workbook else (5, 0.05)
        notice(
            f"In column {name!r}, 5% is read as {here}. This fit is from an earlier capgm, which read 5% "
            f"as {there} in the fitted file. If that file had per cent signs, these predictions are wrong: "
            "fit again."
        )


def _plain_as_percentages(name: str, values: pd.Series, largest: float) -> pd.Series:
    is_fractional = (values % 1 != 0).any() and values.abs().max() <= max(1, largest / 50)
    are_fractions = is_fractional and _distance(values * 100, largest) < _distance(values, largest)
    example = values.loc[values.abs().idxmax()]
    notice(
        f"Column {name!r} held percentages in the fit, and has no per cent signs here. {example:g} is "
        f"read as {100 * example if are_fractions else example:g}%. If that is wrong, write the signs."
    )
    return values.map(as_percentage) if are_fractions else values


def _distance(values: pd.Series, largest: float) -> float:
    """How far the largest value is from the fit's, as a ratio."""
    return abs(math.log((values.abs().max() + 1e-12) / (largest + 1e-12)))
