"""Stata, SPSS and SAS store dates, times and percentages as numbers, which only a display format explains."""

import re

import numpy as np
import pandas as pd

from capgm.data.reading.raw import ColumnNote, as_percentage

_DAY = 86_400
_SAS_DATETIME = r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|[A-Z]{3}DFDT"
_SAS_TIME = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM[A-Z]+"
_SAS_DATE = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF[A-Z]{2,3}"
    r"|MONYY|YYMON|WEEKDAT[EX]|WORDDAT[EX]|JULIAN|JULDAY|DAY|DOWNAME|WEEKDAY|MONNAME|MONTH|QTRR?|YEAR|WEEK[UVW]"
)
_SPSS_DATE = r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR"
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}


def as_displayed(stored: pd.Series, kind: str, display: str) -> tuple[pd.Series, ColumnNote]:
    """`kind` is the file's format, and `display` the column's, such as DATE9. or %td."""
    if kind == "Stata":
        return _stata(stored, display)
    name = re.sub(r"[0-9]*\.?[0-9]*$", "", display.upper())
    if kind.startswith("SPSS"):
        if re.fullmatch(_SPSS_DATE, name):
            return moments(stored, "1582-10-14"), ColumnNote()
        is_time = name in ("TIME", "DTIME", "MTIME")
    else:
        if name in ("PERCENT", "PERCENTN", "NLPCT"):
            return stored.map(as_percentage), ColumnNote(unit="%", stored=stored)
        seconds = 1 if re.fullmatch(_SAS_DATETIME, name) else _DAY if re.fullmatch(_SAS_DATE, name) else 0
        if seconds:
            note = ColumnNote(stored=stored if kind == "SAS transport" else None)
            return moments(stored * seconds, "1960-01-01"), note
        is_time = bool(re.fullmatch(_SAS_TIME, name))
    return (stored / 3600, ColumnNote(unit="h", stored=stored)) if is_time else (stored, ColumnNote())


def moments(seconds: pd.Series, origin: str) -> pd.Series:
    """NumPy's arithmetic reaches years that pandas' nanoseconds do not."""
    elapsed = (seconds.to_numpy(float) * 1000).round().astype("timedelta64[ms]")
    return pd.Series(np.datetime64(origin, "ms") + elapsed, index=seconds.index)


def _stata(stored: pd.Series, display: str) -> tuple[pd.Series, ColumnNote]:
    found = re.fullmatch(r"%-?(?:t([cCdwmqh])|d)(.*)", display)
    if not found:
        return stored, ColumnNote()
    period = (found[1] or "d").lower()
    if period in "cd":
        dates = moments(stored / 1000 if period == "c" else stored * _DAY, "1960-01-01")
        if period == "c" and re.match("[Hh][Hh]", found[2]) and not re.search("[YD]", found[2]):
            return stored % (1000 * _DAY) / 3_600_000, ColumnNote(unit="h", stored=dates)
        return dates, ColumnNote()
    counts = stored.to_numpy(float)
    months, days = (
        (counts // 52 * 12, counts % 52 * 7)
        if period == "w"
        else (counts * _STATA_MONTHS[period], 0 * counts)
    )
    starts = (np.datetime64("1960-01") + months.astype("timedelta64[M]")).astype("datetime64[s]")
    return pd.Series(starts + days.astype("timedelta64[D]"), index=stored.index), ColumnNote()
