"""From a date's parts to a fractional year, where its century may be unwritten or its day a serial number."""

import datetime
import re

import numpy as np
import pandas as pd

from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.cells.patterns import digits_as_numbers
from capgm.data.reading.names import notice, quoted
from capgm.errors import CapgmError

_BIRTH_NAME = re.compile(r"(?i)birth|born|dob|geb|naiss|nacim|nasc")
_VERSION_1_LAST_YEAR = 2068  # as in C's strptime
_MOST_YEARS_AHEAD = 20
_EXCEL_ORIGIN = np.datetime64("1899-12-30")
_NEAR_YEARS = 25  # SAS's day 0 is 60 years after Excel's


def fractional_years(parts: pd.DataFrame) -> pd.Series:
    """`parts` has each date's year, month, day and hours."""
    year, month, day = (parts[part].to_numpy(int) for part in ("year", "month", "day"))
    starts = (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]")
    return pd.Series(_years(starts, day - 1 + parts["hours"].to_numpy(float) / 24), index=parts.index)


def with_centuries(
    name: str, parts: pd.DataFrame, text: pd.Series, last_year: int | None, earlier: ColumnType | None
) -> pd.DataFrame:
    """Years of two digits fall in the hundred years that end with `last_year`, which is announced."""
    short = parts["year"][parts["year"] < 100].astype(int)
    if short.empty:
        return parts
    years = _ending_in(short, last_year or _likely_last_year(name, short, earlier))
    if last_year is None:
        row = years.idxmin()
        span = " to ".join(map(str, sorted({years.min(), years.max()})))
        notice(
            f"The years in {name!r} have no century, and were read as {span}: {quoted(text[row])} is in "
            f"{years[row]}. If that is wrong, give the latest possible year with --last-year."
        )
    return parts.assign(year=years.reindex(parts.index).fillna(parts["year"]))


def serial_years(name: str, text: pd.Series, near: tuple[float, float] | None, *, is_sure: bool) -> pd.Series:
    """Excel counts days from 1900 and other programs do not, so these must fall `near` known dates."""
    days = digits_as_numbers(text)
    years = pd.Series(_years(_EXCEL_ORIGIN, days.to_numpy()), index=text.index)
    is_far = ~years.between(near[0] - _NEAR_YEARS, near[1] + _NEAR_YEARS) if near else years.notna()
    if is_far.any() and not is_sure:
        row = is_far.idxmax()
        raise CapgmError(
            f"Column {name!r} holds dates, but row {row} has {quoted(text[row])}. If that counts days, "
            "its origin is unknown. Write it as a date, such as 2021-01-23."
        )
    notice(
        f"The numbers in {name!r} were read as Excel's serial dates: {text.iloc[0]} is "
        f"{_EXCEL_ORIGIN + int(days.iloc[0])}. If they are not dates, name the column in --numeric."
    )
    return years


def _likely_last_year(name: str, short: pd.Series, earlier: ColumnType | None) -> int:
    """Dates are past, unless they run on from this year into the next few, as due dates do."""
    if earlier and earlier.version_1_source:
        return _VERSION_1_LAST_YEAR
    if earlier and earlier.span:
        return int(sum(earlier.span) / 2) + 50
    now = datetime.date.today().year
    past, ahead = _ending_in(short, now), _ending_in(short, now + _MOST_YEARS_AHEAD)
    runs_on = np.ptp(ahead.to_numpy()) < np.ptp(past.to_numpy()) / 2 or past.max() <= now - 90
    return now + _MOST_YEARS_AHEAD if runs_on and not _BIRTH_NAME.search(name) else now


def _ending_in(short: pd.Series, last_year: int) -> pd.Series:
    return last_year - (last_year - short) % 100


def _years(starts: np.ndarray | np.datetime64, days: np.ndarray) -> np.ndarray:
    whole = np.floor(days)
    dates = starts + whole.astype(int).astype("timedelta64[D]")
    year = dates.astype("datetime64[Y]")
    first, next_first = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
    return (
        1970
        + year.astype(int)
        + ((dates - first).astype(int) + (days - whole)) / (next_first - first).astype(int)
    )
