"""Dates, which become fractional years so that a split reads as `joined >= 2020.5`."""

import re

import numpy as np
import pandas as pd

from capgm.data.reading.cells.calendar_years import fractional_years, serial_years, with_centuries
from capgm.data.reading.cells.clock import parse_clock
from capgm.data.reading.cells.date_text import (
    DAY_FIRST,
    MONTH_FIRST,
    ORDERS,
    YEAR_FIRST,
    format_of,
    has_date_shape,
    order_of,
    parse_day,
)
from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.cells.number_text import has_digits
from capgm.data.reading.cells.patterns import digits_as_numbers, named_groups
from capgm.data.reading.cells.sorting import label
from capgm.data.reading.names import notice, quoted, words_of
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError

_DAY_AND_TIME = (
    r"(?P<day>.*?)(?:(?:,? at |,? |t|:)(?P<clock>\d{1,2}:\d\d[\d:.,]*(?: ?[ap]\.?m\.?)?)"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?(?: [a-z]{2,4}t)?)?"
)
_SERIAL = r"[0-9]{5}([.,][0-9]+)?"
_DATE_NAME = re.compile(r"(.* )?(date|\w*datum|fecha|dob|birthdate)( .*)?")
_EVENT_NAME = re.compile(
    r"(first |last )?(visit|admission|admitted|discharged?|born|joined|enrolled|start|end|day|when|timestamp)"
    r"|.* (at|on|dt)"
)
_PARTS = ["year", "month", "day", "hours"]
_SAMPLE = 200


def look_like_dates(text: pd.Series, date_format: str | None) -> bool:
    text = text.head(_SAMPLE)
    if not has_digits(text):
        return False
    days = named_groups(text.str.lower(), _DAY_AND_TIME)["day"].astype(object)
    shaped = days.map({day: has_date_shape(day) for day in days.unique()}).astype(bool)
    if date_format:
        shaped |= text.index.isin(_by_format(text, date_format).index)
    if days.nunique() > 1 and all(map(_is_season, days)):
        return False
    return 2 * shaped.sum() > len(text) - text.str.fullmatch(_SERIAL).sum() > 0


def numbers_are_dates(name: str, numbers: np.ndarray, date_format: str | None) -> bool:
    """Numbers such as 20210123, or Excel's 44219, are dates only if a name or --date-format says so."""
    is_date, is_event = (form.fullmatch(words_of(name)) for form in (_DATE_NAME, _EVENT_NAME))
    is_named = bool(is_date or is_event)
    if not is_named and not re.fullmatch("(%[Yymd]){2,3}", date_format or ""):
        return False
    numbers = numbers[~np.isnan(numbers)]
    text = pd.Series([label(float(number)) for number in np.unique(numbers)[:_SAMPLE]], dtype=str)
    if date_format and len(text) and (_timestamps(text, date_format).dt.strftime(date_format) == text).all():
        return True
    if not is_named or not len(text):
        return False
    # SAS and Stata count days from 1960, and so stay below 27,000 until 2033.
    are_serials = numbers.min() >= (1_000 if is_date else 27_000) and 27_000 <= numbers.max() <= 60_000
    return are_serials or all(parse_day(day, YEAR_FIRST) for day in text)


def read_dates(
    name: str, text: pd.Series, options: ReadOptions, earlier: ColumnType | None, *, is_workbook: bool
) -> tuple[pd.Series, str]:
    """Fractional years, and the format if one was needed. `earlier` is what a fit found in this column."""
    if earlier and earlier.version_1_source == "workbook":  # it read an .xls file's times as dates
        text = text.mask(text.str.fullmatch(r"\d\d:\d\d:\d\d"), "1899-12-31 " + text)
    date_format = options.date_format or ""
    formatted = _by_format(text, date_format) if date_format else None
    if earlier and earlier.date_format and (formatted is None or formatted.empty):
        as_in_fit = _by_format(text, earlier.date_format)
        if len(as_in_fit) == len(text) and not order_of(earlier.date_format):
            formatted, date_format = as_in_fit, earlier.date_format
    rest = text if formatted is None else text.drop(formatted.index)
    is_serial = rest.str.fullmatch(r"[0-9]{4,5}([.,][0-9]+)?") & ~rest.str.fullmatch(r"(19|20)\d\d([.,]\d+)?")
    parts, found_format = _by_shape(name, rest[~is_serial], date_format, earlier)
    if formatted is not None and len(formatted):
        parts, found_format = pd.concat([formatted, parts]) if len(parts) else formatted, date_format
    years = fractional_years(with_centuries(name, parts, text, options.last_year, earlier))
    if is_serial.any():
        near = (years.min(), years.max()) if len(years) else earlier.span if earlier else None
        is_sure = is_workbook or not (earlier or len(years))
        years = pd.concat([years, serial_years(name, rest[is_serial], near, is_sure=is_sure)])
    return years, found_format


def _by_shape(
    name: str, text: pd.Series, date_format: str, earlier: ColumnType | None
) -> tuple[pd.DataFrame, str]:
    """One order of day, month and year must fit the whole column."""
    pieces = named_groups(text.str.lower(), _DAY_AND_TIME)
    codes, days = pd.factorize(pieces["day"])
    hours = _hours(pieces)
    readings = {order: [parse_day(day, order) for day in days] for order in ORDERS}
    given = order_of(date_format)
    orders = [given] if given and all(readings[given]) else _possible_orders(readings)
    best = orders[0] if orders else min(ORDERS, key=lambda order: readings[order].count(None))
    is_wrong = np.array([day is None for day in readings[best]], dtype=bool)[codes] | hours.isna().to_numpy()
    if is_wrong.any():
        row = text.index[is_wrong][0]
        raise CapgmError(
            f"Column {name!r} holds dates, but row {row} has {quoted(text[row])}. Fix it, give the form "
            f"as in --date-format {format_of(best, '1/1/2000')}, or leave the column out with --exclude."
        )
    differing = [i for i in range(len(days)) if len({readings[order][i] for order in orders}) > 1]
    if differing:
        row = text.index[codes == differing[0]][0]
        best = _settle(name, row, text[row], orders, earlier)
    parts = pd.DataFrame(np.array(readings[best], dtype=int).reshape(-1, 3)[codes], text.index, _PARTS[:3])
    telling = [day for i, day in enumerate(days) if len({found[i] for found in readings.values()}) > 1]
    is_shown = bool(telling) and (len(orders) == 1 or bool(differing))
    return parts.assign(hours=hours), format_of(best, telling[0]) if is_shown else ""


def _possible_orders(readings: dict[str, list]) -> list[str]:
    orders = [order for order in ORDERS if all(readings[order])]
    if YEAR_FIRST in orders and len(orders) > 1:
        # Few write 21/01/23 for January 2021. It is considered if it gives far fewer different years.
        n_years = {order: len({day.year for day in readings[order]}) for order in orders}
        if 3 * n_years[YEAR_FIRST] > n_years[orders[0]]:
            orders.remove(YEAR_FIRST)
    return orders


def _settle(name: str, row: int, example: str, orders: list[str], earlier: ColumnType | None) -> str:
    as_in_fit = order_of(earlier.date_format) if earlier else ""
    first = {DAY_FIRST: "the day", MONTH_FIRST: "the month", YEAR_FIRST: "the year"}
    choices = " or ".join(first[order] for order in orders)
    doubt = f"Column {name!r}, row {row}: {quoted(example)} could have {choices} first."
    if as_in_fit not in orders:
        formats = " or ".join(format_of(order, example) for order in orders)
        raise CapgmError(f"{doubt} Say which with --date-format {formats}")
    notice(f"{doubt} It was read with {first[as_in_fit]} first, as in the fit. --date-format overrides that.")
    return as_in_fit


def _hours(pieces: pd.DataFrame) -> pd.Series:
    """Since midnight in UTC, and NaN where the time is none."""
    clock = pieces["clock"]
    if (clock == "").all():
        return pd.Series(0.0, index=pieces.index)
    hours = parse_clock(clock[clock != ""]).reindex(pieces.index).mask((clock == "").astype(bool), 0.0)
    zone = digits_as_numbers(pieces["zone_hours"]) + digits_as_numbers(pieces["zone_minutes"]) / 60
    return hours.where(hours <= 24) - zone.mask((pieces["sign"] == "-").astype(bool), -zone)


def _by_format(text: pd.Series, date_format: str) -> pd.DataFrame:
    """The parts of those cells that are in this format."""
    dates = _timestamps(text, date_format).dropna()
    hours = (dates - dates.dt.normalize()).dt.total_seconds() / 3600
    years = dates.dt.year % 100 if "%y" in date_format else dates.dt.year
    parts = pd.DataFrame(dict(zip(_PARTS, (years, dates.dt.month, dates.dt.day, hours), strict=True)))
    return parts if "%y" in date_format else parts[years >= 100]


def _timestamps(text: pd.Series, date_format: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=date_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise CapgmError(
            f"The date format {date_format!r} is not valid ({error}). An example is %d/%m/%Y."
        ) from None


def _is_season(text: str) -> bool:
    """2010-11 may be a school year, and not a November."""
    found = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text)
    return bool(found and (int(found[1]) + 1) % 100 == int(found[2]))
