"""Numbers as people write them: either decimal mark, thousands separators and any minus sign."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capgm.data.reading.names import notice, quoted
from capgm.errors import CapgmError

_GAPS = " \xa0\u202f\u2009'\u2019"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_SAMPLE = 2_000


class Evidence(NamedTuple):
    """What a column's values say about its decimal mark."""

    mark: str | None = None
    doubt: tuple[int, str] | None = None  # the row and text of a value such as 1,234, if none settles it


def plain_numbers(cells: pd.Series) -> tuple[np.ndarray, Evidence] | None:
    """The quick way through the usual column, whose every cell is a number that has just one reading."""
    if cells.dtype == np.float64:
        return cells.to_numpy(), Evidence()
    if not isinstance(cells.dtype, pd.StringDtype):
        return None
    text = pa.array(cells)
    values = _cast(text)
    if values is None:
        return None
    pointed = text.filter(pc.match_substring(text, "."))
    if not len(pointed):
        return values, Evidence()
    doubtful = pc.match_substring_regex(pointed[:_SAMPLE], r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$")
    return None if pc.all(doubtful).as_py() else (values, Evidence("."))


def _cast(text: pa.Array) -> np.ndarray | None:
    try:
        text[:100].cast(pa.float64())  # failing is slow, since each cell's fault is put into words
        return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def has_digits(text: pd.Series) -> bool:
    """The quick way past a column of words."""
    return bool(pc.any(pc.match_substring_regex(pa.array(text, pa.large_string()), "[0-9０-９]")).as_py())


def parse_numbers(text: pd.Series, mark: str) -> pd.Series:
    """NaN where a cell is not a number under this decimal mark."""
    if mark == "." and (plain := _cast(pa.array(text))) is not None:
        return pd.Series(plain, index=text.index)
    if not has_digits(text):
        return pd.Series(np.nan, index=text.index)
    other = "," if mark == "." else "."
    if text.str.contains("[\uff0b-\uff19]").any():
        text = text.str.translate(_FULL_WIDTH)
    cells = pc.replace_substring_regex(pa.array(text, pa.large_string()), "[\u2212\u2013]", "-")
    cells = pc.replace_substring_regex(cells, r"^\(([0-9].*)\)$", r"-\1")
    cells = pc.replace_substring_regex(cells, r"^([0-9]+[.,][0-9.,]+)-$", r"-\1")  # but '65-' is an age band
    group = f"[{other}{_GAPS}]"
    lakhs = f"[1-9][0-9]?([{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|{lakhs}"
    digits = f"(({whole})([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    is_valid = pc.match_substring_regex(cells, f"^[-+]?({digits}|[iI][nN][fF](inity|INITY)?)$")
    cells = pc.replace_substring_regex(pc.if_else(is_valid, cells, None), f"{group}|^[+]", "")
    values = pc.replace_substring(cells, mark, ".").cast(pa.float64())
    return pd.Series(values.to_numpy(zero_copy_only=False), index=text.index)


def weigh_marks(text: pd.Series) -> Evidence:
    text = text[text.str.contains("[.,]")].head(_SAMPLE)
    if text.empty:
        return Evidence()
    point, comma = parse_numbers(text, ".").notna(), parse_numbers(text, ",").notna()
    if 2 * (point | comma).sum() < len(text):
        return Evidence()
    if (point != comma).any():
        return Evidence("." if point.sum() >= comma.sum() else ",")
    return Evidence(doubt=(text.index[point][0], text[point].iloc[0]))


def choose_mark(name: str, evidence: Evidence, elsewhere: set[str], separator: str | None) -> str:
    """The column's own values decide, then the other columns', then the separator's custom."""
    if evidence.doubt is None:
        return evidence.mark or "."
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    row, value = evidence.doubt
    seen = "," if "," in value else "."
    customs = {(",", "."): ".", (",", ","): ".", (";", ","): ","}
    mark = customs.get((separator or "", seen), "." if seen == "." and separator != ";" else None)
    question = (
        f"Column {name!r}, row {row}: in {quoted(value)} the {seen!r} could mark decimals or thousands."
    )
    if mark is None or elsewhere:
        raise CapgmError(f"{question} Name the decimal mark with --decimal . or --decimal ,")
    if (separator, seen) != (",", "."):
        taken = "decimals" if mark == seen else "thousands"
        notice(f"{question} It was read as {taken}; --decimal {',' if mark == '.' else '.'} overrides that.")
    return mark
