"""Turn a table into predictors and a response that a model can take, or say what stands in the way."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import NamedTuple

import pandas as pd

from capgm.data.checks import check_finite, complete_rows, find_missing
from capgm.data.reading.cells.kinds import BINARY_OR_NUMBER, NUMBER, ColumnType
from capgm.data.reading.names import find_column, listed, matching, notice
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.reader import Selection, SourceTable, naming, read_selection
from capgm.data.response import as_numbers, check_response
from capgm.errors import CapgmError
from capgm.mcmc.families import FAMILIES


class Dataset(NamedTuple):
    """The three share one index: the rows' numbers in the file."""

    X: pd.DataFrame
    y: pd.Series
    groupings: pd.DataFrame  # ready-made groups for CAM, one categorical column each


class Layout(NamedTuple):
    """The columns that say how the rows were observed. `event` is COLUMN, or COLUMN=VALUE for an event."""

    subject: str | None = None
    time: str | None = None
    event: str | None = None
    keeps_labels: bool = False  # whether subjects stay as they are written, and are not numbered

    @property
    def event_column(self) -> str | None:
        return self.event and self.event.partition("=")[0].strip()

    @property
    def labelled(self) -> list[str]:
        """The columns that are read as text."""
        return [name for name in (self.subject, self.event_column) if name is not None]

    @property
    def columns(self) -> list[str]:
        return self.labelled + ([] if self.time is None else [self.time])


PLAIN_ROWS = Layout()


def load_dataset(
    path: str | PathLike[str],
    response: str,
    *,
    family: str = "normal",
    layout: Layout = PLAIN_ROWS,
    predictors: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    drop_missing: bool = False,
    keep_missing_predictors: bool = False,
    options: ReadOptions | None = None,
) -> Dataset:
    table = read_for_fit(
        path,
        response,
        predictors,
        exclude,
        options or ReadOptions(),
        may_be_binary=FAMILIES[family].binary,
        layout=layout,
    )
    with naming(path):
        return split_table(
            table.frame,
            response,
            family=family,
            layout=layout,
            drop_missing=drop_missing,
            keep_missing_predictors=keep_missing_predictors,
        )


def read_for_fit(
    path: str | PathLike[str],
    response: str,
    predictors: Sequence[str] | None,
    exclude: Sequence[str],
    options: ReadOptions,
    *,
    may_be_binary: bool = False,
    layout: Layout = PLAIN_ROWS,
) -> SourceTable:
    """Read the response and the predictors: by default all other columns.

    The response is numbers or, if it `may_be_binary`, two categories. Subjects and events are read as text.
    """
    subjects = layout.labelled
    for role, name in (("subjects", layout.subject), ("times", layout.time), ("events", layout.event_column)):
        if name is not None and matching(name, exclude):
            raise CapgmError(f"{name!r} identifies the {role}, so it cannot be left out.")
    roles = (
        *layout.columns,
        *(predictors or ()),
        *exclude,
        *options.categorical,
        *([] if may_be_binary else options.ordered),
    )
    columns = None if predictors is None else [response, *layout.columns, *predictors]
    known = {response: BINARY_OR_NUMBER if may_be_binary else NUMBER}
    known = dict.fromkeys(subjects, ColumnType("identifier")) | known
    table = read_selection(path, Selection(columns, exclude, known=known, identifiers=bool(columns)), options)
    columns = list(table.types)
    if not matching(response, columns) or any(
        matching(r, columns) == matching(response, columns) for r in roles
    ):
        raise CapgmError(f"{response!r} is the response, so it cannot be a predictor or be left out.")
    for name in (name for name in predictors or () if not matching(name, subjects)):
        if any(table.types[found].kind == "identifier" for found in matching(name, table.types)):
            raise CapgmError(
                f"{path}: nearly every row has its own value of {name!r}, so it looks like an identifier. "
                "Leave it out, or name it in --categorical."
            )
    return table


def read_for_prediction(
    path: str | PathLike[str],
    types: Mapping[str, ColumnType],
    options: ReadOptions,
    *,
    keep_missing_predictors: bool = False,
) -> tuple[SourceTable, pd.DataFrame]:
    """Read a fit's columns as the types that they had then. Gives the table, and X.

    X has the complete rows, or all rows with `keep_missing_predictors`.
    """
    identifiers = [name for name, found in types.items() if found.kind == "identifier"]
    predictors = [name for name in types if name not in identifiers]
    selection = Selection(predictors, (), identifiers, types, rename=True, is_for_prediction=True)
    table = read_selection(path, selection, options)
    X = table.frame[predictors]
    incomplete, where = find_missing(X[[]] if keep_missing_predictors else X)
    with naming(path):
        check_finite(X)
        if incomplete.all():
            raise CapgmError(f"No row can be predicted, since values are missing in {where}.")
    if incomplete.any():
        notice(f"Predictions are left empty where values are missing, in {where}.")
    return table, X[~incomplete]


def split_table(
    table: pd.DataFrame,
    response: str,
    *,
    family: str = "normal",
    layout: Layout = PLAIN_ROWS,
    drop_missing: bool = False,
    keep_missing_predictors: bool = False,
) -> Dataset:
    """Split a table as `read_table` gives it. Identifiers and empty columns are left out, with a notice.

    With `keep_missing_predictors`, a row is incomplete only if it lacks the response or a column of the
    `layout`. Those stay in X: the subject as whole numbers or categories, and the event as booleans.
    """
    response = find_column(response, table.columns)
    table = table.copy(deep=False)
    table[response] = as_numbers(table[response], family)
    named = {name: find_column(name, table.columns) for name in layout.columns}
    if len({response, *named.values()}) <= len(layout.columns):
        raise CapgmError("The response, subject, time and event must be different columns.")
    subjects = [] if layout.subject is None or layout.keeps_labels else [named[layout.subject]]
    for name in map(named.__getitem__, layout.labelled):
        if table[name].isna().all():
            raise CapgmError(f"The column {name!r} has no values.")
        table[name] = subject_numbers(table[name]) if name in subjects else table[name].astype("category")
    table = _without_useless_columns(table, response)
    needed = [response, *named.values()] if keep_missing_predictors else list(table)
    table = complete_rows(table, needed, drop_missing).astype(dict.fromkeys(subjects, int))
    if layout.event and layout.event_column:
        from capgm.models.events import read_events  # which loads scikit-learn

        name, seen = named[layout.event_column], layout.event.partition("=")[2].strip()
        table[name], reading = read_events(table[name], seen or None)
        notice(reading)
    check_finite(table)
    y = table[response]
    check_response(y, family)
    return Dataset(table.drop(columns=response), y, pd.DataFrame(index=table.index))


def subject_numbers(subjects: pd.Series) -> pd.Series:
    """Labels that are distinct whole numbers stay. Others are numbered from 1, in order of appearance."""
    codes, labels = pd.factorize(subjects)
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").astype(float)
    if not (numbers.is_unique and (numbers % 1 == 0).all() and (numbers.abs() < 2**31).all()):
        numbers = pd.Series(range(1, len(labels) + 1))
    return pd.Series(numbers.astype(int).to_numpy()[codes], subjects.index).where(codes >= 0)


def _without_useless_columns(table: pd.DataFrame, response: str) -> pd.DataFrame:
    empty = [name for name in table if table[name].isna().all()]
    if empty:
        notice(f"Left out columns that have no values: {listed(empty)}.")
    text = table.drop(columns=empty).select_dtypes(["object", "string"])
    if len(text.columns):
        notice(
            f"Treated as identifiers and left out of the predictors: {listed(text.columns)}. "
            "To use one, name it in --numeric (numbers) or --categorical (text)."
        )
    table = table.drop(columns=[*empty, *text.columns])
    for name, values in table.drop(columns=response).select_dtypes("number").items():
        if len(values) >= 30 and (values.diff().iloc[1:] == 1).all():
            notice(f"Column {name!r} looks like a row number. If so, leave it out with --exclude.")
    return table
