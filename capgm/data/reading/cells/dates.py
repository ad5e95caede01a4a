"""Dates, which become fractional years so that a split reads as `joined >= 2020.5`."""

import pandas as pd

from capgm.data.reading.names import quoted
from capgm.errors import CapgmError

_YEAR_FIRST = r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}([ T][0-9].*)?"
_YEAR_LAST = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.]([0-9]{4}|[0-9]{2})( [0-9].*)?"
_NAMED_MONTH = r"([0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?|[A-Za-z]{3,9} [0-9]{1,2},? )[0-9]{4}"


def look_like_dates(text: pd.Series, date_format: str | None) -> bool:
    text = text.head(200)
    shaped = text.str.fullmatch(f"({_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED_MONTH})")
    if date_format:
        shaped |= _parse(text, date_format).notna()
    return 2 * shaped.sum() > len(text)


def parse_dates(name: str, text: pd.Series, date_format: str | None) -> pd.Series:
    """Fractional years. One order of day and month must fit the whole column."""
    if date_format and _parse(text.head(200), date_format).notna().any():
        readings = [_parse(text, date_format)]
    elif text.str.fullmatch(_YEAR_LAST).any():
        readings = [_parse_year_last(text, order) for order in ("%d/%m", "%m/%d")]
    else:
        dated = text.where(text.str.fullmatch(f"({_YEAR_FIRST}|{_NAMED_MONTH})"))
        readings = [_parse(dated, "mixed")]
    complete = [dates for dates in readings if dates.notna().all()]
    if not complete:
        row = max(readings, key=lambda dates: dates.count()).isna().idxmax()
        raise CapgmError(
            f"Column {name!r} holds dates, but row {row} has {quoted(text[row])}. Mend it, give the form "
            "as in --date-format %d/%m/%y, or leave the column out with --exclude."
        )
    if not complete[0].equals(complete[-1]):
        row = (complete[0] != complete[-1]).idxmax()
        form = text[row].lstrip("0123456789")[0].join(["%d", "%m", "%Y"])
        raise CapgmError(
            f"Column {name!r}, row {row}: {quoted(text[row])} could have the day or the month first. "
            f"Say which, as in --date-format {form}"
        )
    return fractional_years(complete[0])


def fractional_years(dates: pd.Series) -> pd.Series:
    dates = pd.to_datetime(dates, utc=True)
    days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()).dt.total_seconds() / 86_400
    return (dates.dt.year + days / (365 + dates.dt.is_leap_year)).astype(float)


def _parse_year_last(text: pd.Series, order: str) -> pd.Series:
    text = text.str.replace("[-.]", "/", regex=True)
    clocks = ("", " %H:%M", " %H:%M:%S")
    return max((_parse(text, f"{order}/%Y{clock}") for clock in clocks), key=lambda dates: dates.count())


def _parse(text: pd.Series, form: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=form, errors="coerce", utc=True)
    except ValueError as error:
        raise CapgmError(f"The date format {form!r} is not valid ({error}). One is %d/%m/%Y.") from None
