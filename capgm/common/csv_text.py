"""CSV whose text a spreadsheet will not run as a formula, and the reader that undoes the protection."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Text that already has apostrophes before a formula gains one more, which makes the escape reversible.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
# From 3.1 pandas reads floats exactly by default, and deprecates the option.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


def escape_cell(value: Any) -> Any:
    """Put an apostrophe before text that looks like a formula. Numbers, even as text, are left alone."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def unescape_cell(value: Any) -> Any:
    """The inverse of `escape_cell`."""
    if isinstance(value, str) and value.startswith("'") and escape_cell(value[1:]) == value:
        return value[1:]
    return value


def to_csv(frame: pd.DataFrame, header: bool = True) -> str:
    """The frame as CSV text, without its index. Floats keep every digit and missing values are empty."""
    # The csv module quotes a lone carriage return only if it is part of the line terminator.
    text = _map_text(frame, escape_cell).to_csv(index=False, header=header, lineterminator="\r\n")
    pieces = text.split('"')
    pieces[::2] = [unquoted.replace("\r\n", "\n") for unquoted in pieces[::2]]
    return '"'.join(pieces)


def read_csv(source: str | Path | IO[str], text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `to_csv` wrote, gzipped or not. `text_columns` stay text even if they look like numbers."""
    frame = pd.read_csv(
        source,
        dtype={escape_cell(name): str for name in text_columns},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **_EXACT_FLOATS,
    )
    return _map_text(frame, unescape_cell)


def _map_text(frame: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    changed = frame.rename(columns=change)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OUT":
            column = frame.iloc[:, position]
            # `map` would turn a column of integers and blanks into floats.
            cells = pd.Series([change(cell) for cell in column], index=frame.index, dtype=object)
            changed.isetitem(position, cells.astype(dtype) if isinstance(dtype, pd.StringDtype) else cells)
    return changed
