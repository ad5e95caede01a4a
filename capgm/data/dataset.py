"""Turn a table into predictors and a response that a model can take, or say what stands in the way."""

from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from capgm.data import limits
from capgm.data.columns import ColumnType
from capgm.data.names import find_column, listed, matching, notice, rows_named, tidy
from capgm.data.options import ReadOptions
from capgm.data.reader import Selection, Table, naming, read_selection
from capgm.errors import CapgmError

GROUPINGS = ("demographics", "conditions", "insurance")
_LARGEST_VALUE = 1e150  # its square is still a float


class Dataset(NamedTuple):
    """The three share one index: the rows' numbers in the file."""

    X: pd.DataFrame
    y: pd.Series
    groupings: pd.DataFrame  # ready-made groups for CAM, one categorical column each


def load_dataset(
    path: str | PathLike[str],
    response: str,
    *,
    family: str = "normal",
    predictors: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    drop_missing: bool = False,
    options: ReadOptions | None = None,
) -> Dataset:
    table = read_for_fit(path, response, predictors, exclude, options or ReadOptions())
    with naming(path):
        return split_table(table.frame, response, family=family, drop_missing=drop_missing)


def read_for_fit(
    path: str | PathLike[str],
    response: str,
    predictors: Sequence[str] | None,
    exclude: Sequence[str],
    options: ReadOptions,
) -> Table:
    """Read the response, as numbers, and the predictors: by default all other columns."""
    if tidy(response) in map(tidy, (*(predictors or ()), *exclude, *options.categorical, *options.ordered)):
        raise CapgmError(f"{response!r} is the response, so it cannot be a predictor or be left out.")
    columns = None if predictors is None else [response, *predictors]
    table = read_selection(path, Selection(columns, exclude, known={response: ColumnType("number")}), options)
    for name in predictors or ():
        if any(table.types[found].kind == "identifier" for found in matching(name, table.types)):
            raise CapgmError(
                f"{path}: nearly every row has its own value of {name!r}, so it looks like an identifier. "
                "Leave it out, or name it in --categorical."
            )
    return table


def split_table(
    table: pd.DataFrame, response: str, *, family: str = "normal", drop_missing: bool = False
) -> Dataset:
    """Split a table as `read_table` gives it. Identifiers and empty columns are left out, with a notice."""
    response = find_column(response, table.columns)
    if not pd.api.types.is_numeric_dtype(table[response]):
        raise CapgmError(
            f"The response {response!r} must hold numbers, not {listed(table[response].unique())}."
        )
    if table[response].isna().all():
        raise CapgmError(f"The response {response!r} has no values.")
    table = complete_rows(_without_useless_columns(table, response), drop_missing)
    check_finite(table)
    y = table[response].astype(float)
    if family == "negative-binomial":
        check_counts(y)
    if len(table) < limits.MIN_ROWS:
        raise CapgmError(
            f"A fit needs at least {limits.MIN_ROWS} complete rows of {response!r} and its predictors, "
            f"and there are {len(table)}."
        )
    if y.min() == y.max():
        raise CapgmError(
            f"The response {response!r} is {y.iloc[0]:g} in every row ({y.index[0]} to {y.index[-1]}), "
            "so there is nothing to cluster."
        )
    return Dataset(table.drop(columns=response), y, pd.DataFrame(index=table.index))


def complete_rows(table: pd.DataFrame, drop_missing: bool) -> pd.DataFrame:
    missing = table.isna()
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return table
    counts = missing.sum().sort_values(ascending=False, kind="stable")
    names = list(counts.index[counts > 0])
    where = "; ".join(f"{name!r} in {rows_named(table.index[missing[name]])}" for name in names[:5])
    where += f"; and {len(names) - 5} more columns" if len(names) > 5 else ""
    found = f"{incomplete.sum():,} of {len(table):,} rows"
    if not drop_missing:
        raise CapgmError(
            f"Values are missing in {found}: {where}. Fill them in, leave those rows out with "
            "--drop-missing, or leave a column out with --exclude. If a word such as NA is a category, "
            "name it in --not-missing."
        )
    notice(f"Left out {found} for missing values: {where}.")
    return table[~incomplete]


def check_finite(table: pd.DataFrame) -> None:
    for name, values in table.select_dtypes("number").items():
        extreme = values[values.abs() > _LARGEST_VALUE]
        if len(extreme):
            raise CapgmError(
                f"Column {name!r} is infinite or too large to compute with ({extreme.iloc[0]:g}) in "
                f"{rows_named(extreme.index)}. Mend it, or declare it missing with --missing={extreme.iloc[0]:g}"
            )


def check_counts(y: pd.Series) -> None:
    for fault, wrong in (("negative", y[y < 0]), ("fractional", y[y != np.floor(y)])):
        if len(wrong):
            raise CapgmError(
                f"The negative binomial family needs counts, but {y.name!r} is {fault} in "
                f"{rows_named(wrong.index)} ({float(wrong.iloc[0])!r}). Mend that, or use --family normal."
            )


def _without_useless_columns(table: pd.DataFrame, response: str) -> pd.DataFrame:
    empty = [name for name in table if table[name].isna().all()]
    if empty:
        notice(f"Left out for having no values: {listed(empty)}.")
    text = table.drop(columns=empty).select_dtypes(["object", "string"])
    if len(text.columns):
        notice(
            f"Left out as identifiers, since the rows have their own values: {listed(text.columns)}. "
            "To use one, name it in --predictors (numbers) or --categorical (text)."
        )
    table = table.drop(columns=[*empty, *text.columns])
    for name, values in table.drop(columns=response).select_dtypes("number").items():
        if len(values) >= 30 and (values.diff().iloc[1:] == 1).all():
            notice(f"Column {name!r} counts the rows. If it is no predictor, leave it out with --exclude.")
    return table
