"""A table's cells as its file holds them, which is what every format's reader gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from capgm.data.reading.names import tidy

TEXT = "string[pyarrow]"
NumberedRow = tuple[int, list[Any]]
# Takes the file's column names, and gives the positions to read with the name for each.
# None stands for an empty column in the table's margin.
Selector = Callable[[Sequence[str | None]], dict[int, str]]


@dataclass(frozen=True)
class ColumnNote:
    """What a file says about a column, beside its values."""

    labels: Mapping[float | str, str] = field(default_factory=dict)  # of Stata's and SPSS's codes
    ordered: bool = False
    unit: str = ""
    stored: pd.Series | None = None  # the values before their display format was applied


@dataclass(frozen=True)
class Cells:
    frame: pd.DataFrame  # indexed by the rows' numbers in the file
    notes: Mapping[str, ColumnNote] = field(default_factory=dict)
    separator: str | None = None  # of a text file
    is_workbook: bool = False
    unchosen: pd.DataFrame | None = None  # a few more columns, which help to tell a row of totals


def choose_columns(names: Sequence[str], select: Selector) -> dict[str, str]:
    """From the file's own name of each column to read, to the name that it is given."""
    return {names[position]: name for position, name in select([tidy(name) for name in names]).items()}


def numbered(columns: Mapping[str, Any]) -> pd.DataFrame:
    """The table of a file that has no header row, so that its first row is row 1."""
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def as_percentage(fraction: float) -> float:
    """0.07 is 7, where multiplying alone gives 7.000000000000001."""
    return float(f"{100 * fraction:.15g}")
