"""CSV whose text a spreadsheet will not run as a formula, and the reader that undoes the protection."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Text that already has apostrophes before a formula gains one more, which makes the escape reversible.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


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
        float_precision="round_trip",
        low_memory=False,
    )
    return _map_text(frame, unescape_cell)


def _map_text(frame: pd.DataFrame, change: Any) -> pd.DataFrame:
    changed = frame.rename(columns=change)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            changed.isetitem(position, frame.iloc[:, position].map(change))
    return changed
