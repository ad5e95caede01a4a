"""One column's cells, sorted into numbers that the file stores as such, text, and missing values."""

import datetime
import decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from capgm.data.reading.names import tidy
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import TEXT

MISSING = {"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", ".", "?", "\\n", "#n/a", "#na", "#null!"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!"}
# Among text these can be real categories: no insurance, a negative test.
MISSING_AMONG_NUMBERS = {"none", "missing", "-", "--", "\u2013", "\u2014", "..", "._"}
MISSING_AMONG_NUMBERS |= {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}


class ColumnCells(NamedTuple):
    """`numbers` and `text` hold only the rows that have such a value."""

    name: str
    rows: pd.Index
    numbers: pd.Series
    text: pd.Series
    levels: tuple[str, ...] = ()  # where the file stores categories
    ordered: bool = False
    unit: str = ""  # of the numbers

    def labels(self) -> pd.Series:
        """Every value as text."""
        if self.numbers.empty:
            return self.text
        sign = "%" if self.unit == "%" else ""
        numbers = self.numbers.map(
            {number: label(number) + sign for number in self.numbers.unique().tolist()}
        )
        return pd.concat([numbers.astype(TEXT), self.text]).sort_index()

    def words(self) -> pd.Series:
        """The text that must parse, if the column is to be numbers or dates."""
        return self.text[~self.text.str.lower().isin(MISSING_AMONG_NUMBERS)]


def label(value: object) -> str:
    """A value as the name of a category: 3.0 is '3'."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return tidy(value.decode(errors="replace") if isinstance(value, bytes) else value)


def sort_cells(name: str, cells: pd.Series, options: ReadOptions) -> ColumnCells:
    levels: tuple[str, ...] = ()
    ordered, unit = False, ""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels, ordered = tuple(dict.fromkeys(map(label, cells.cat.categories))), bool(cells.cat.ordered)
        cells = cells.astype(object)
    present = cells.dropna()
    if present.dtype == np.float32:  # 42.9 should not become 42.900002
        present = pd.Series(pa.array(present).cast(pa.string()).cast(pa.float64()), index=present.index)
    elif present.dtype.kind == "m":
        present, unit = present.dt.total_seconds() / 86_400, "days"
    elif present.dtype.kind == "M":
        present = present.astype(object)
    if pd.api.types.is_numeric_dtype(present):
        is_number = np.full(len(present), not (pd.api.types.is_integer_dtype(present) and _too_long(present)))
    elif present.dtype == object:
        is_number = np.array(
            [isinstance(cell, int | float | decimal.Decimal) for cell in present], dtype=bool
        )
    else:
        is_number = np.zeros(len(present), dtype=bool)
    numbers, text = present[is_number].astype(float), _as_text(present[~is_number])

    declared = {tidy(word).lower() for word in options.missing}
    kept = {tidy(word).lower() for word in options.not_missing}
    text = text[~text.str.lower().isin((MISSING - kept) | declared)]
    return ColumnCells(
        name, cells.index, numbers[~numbers.isin(missing_codes(options))], text, levels, ordered, unit
    )


def missing_codes(options: ReadOptions) -> list[float]:
    """The numbers that stand for a missing value, such as -999."""
    if not options.missing:
        return []
    return list(pd.to_numeric(pd.Series(options.missing, dtype=object), errors="coerce").dropna())


def _too_long(integers: pd.Series) -> bool:
    """Whether a float would lose digits, as it would of a long identifier."""
    return bool((integers.abs() > 2**53).any())


def _as_text(cells: pd.Series) -> pd.Series:
    if not isinstance(cells.dtype, pd.StringDtype):
        return cells.astype(object).map(label).astype(TEXT)
    text = cells.astype(TEXT)
    untidy = text.str.contains("[^ -~]|^ | $|  ").to_numpy(bool)
    if untidy.any():
        text = text.copy()
        text[untidy] = text[untidy].map({cell: tidy(cell) for cell in text[untidy].unique()})
    return text
