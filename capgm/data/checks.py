"""Checks on a table's values. Each error names the column and the row."""

import pandas as pd

from capgm.data.reading.names import notice, rows_named
from capgm.errors import CapgmError

_LARGEST_VALUE = 1e100  # sums of squares stay finite


def find_missing(table: pd.DataFrame) -> tuple[pd.Series, str]:
    """Which rows are incomplete, and where in words."""
    missing = table.isna()
    incomplete = missing.any(axis=1)
    counts = missing.sum().sort_values(ascending=False, kind="stable")
    names = list(counts.index[counts > 0])
    where = "; ".join(f"{name!r} in {rows_named(table.index[missing[name]])}" for name in names[:5])
    where += f"; and {len(names) - 5} more columns" if len(names) > 5 else ""
    return incomplete, f"{incomplete.sum():,} of {len(table):,} rows: {where}"


def complete_rows(table: pd.DataFrame, needed: list[str], drop_missing: bool) -> pd.DataFrame:
    """The rows that have a value in each of the `needed` columns."""
    incomplete, where = find_missing(table[needed])
    if not incomplete.any():
        return table
    if not drop_missing:
        raise CapgmError(
            f"Values are missing in {where}.{_emptiest_column(table[needed])} Fill them in, leave those "
            "rows out with --drop-missing, or leave a column out with --exclude. CAPGM, CAM and DP can "
            "keep rows with missing predictors: set missing=split (--split-missing). "
            "If a word such as NA is a category, name it in --not-missing."
        )
    notice(f"Because of missing values, left out {where}.")
    return table[~incomplete]


def _emptiest_column(table: pd.DataFrame) -> str:
    """Dropping the incomplete rows is poor advice where one column would cost most of them."""
    name = table.isna().sum().idxmax()
    with_it, without_it = len(table.dropna()), len(table.drop(columns=name).dropna())
    if 2 * with_it >= without_it:
        return ""
    return f" Only {with_it:,} rows are complete, and {without_it:,} would be without {name!r}."


def check_finite(table: pd.DataFrame) -> None:
    for name, values in table.select_dtypes("number").items():
        extreme = values[values.abs() > _LARGEST_VALUE]
        if len(extreme):
            raise CapgmError(
                f"Column {name!r} is infinite or too large to compute with in {rows_named(extreme.index)}. "
                f"Correct it, or declare it missing with --missing={float(extreme.iloc[0])!r}"
            )
