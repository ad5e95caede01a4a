"""A `table` block: the table read and checked, and a scenario for each training size."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from capgm.data.bundled import load_randhie
from capgm.data.dataset import Dataset, Layout, load_dataset
from capgm.data.hrs import WHERE_TO_GET_IT, load_hrs
from capgm.data.r_datasets import load_r_dataset, names_r_dataset
from capgm.data.reading.names import find_column
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from capgm.study.names import unknown
from capgm.study.plan.data import EARLIER_VISITS, TableSplit, last_visits
from capgm.study.plan.identity import content_hash, key_of
from capgm.study.spec.checks import Scenario, check_family, check_names, validated
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.schema import RowCount, TableBlock

PREPARED_TABLES = ("randhie", "hrs")
OWN_TABLE_KEYS = (
    *("response", "subject", "time", "forecast", "event", "horizon"),
    *("predictors", "exclude", "drop_missing", "read"),
)


def table_scenarios(
    block: TableBlock, key: str, folder: Path, given: Path | None, location: Location, keeps_missing: bool
) -> tuple[list[Scenario], Dataset]:
    """`given` is the file named on the command line."""
    prepared = block.table in PREPARED_TABLES
    family = check_family(block.family or ("negative-binomial" if prepared else "normal"), location)
    check_names(block.sweep, ["n_train"], "a table that can be swept", (*location, "sweep"))
    where = (*location, "sweep", "n_train") if block.sweep else (*location, "n_train")
    _check_companions(block, location)
    if not block.sweep and block.n_train is None and block.n_test != 0 and not block.forecast:
        raise refuse(where, "this is required: the number of rows to train on. The rest are held out.")
    given_sizes = block.sweep.get("n_train", [block.n_train] if block.n_train else [])
    sizes = validated(list[RowCount], given_sizes, where, strict=True)

    table = (
        _prepared(block, given, location)
        if prepared
        else _own(block, family, folder, given, location, keeps_missing)
    )
    n_rows = len(table.y)
    subject, time, event = (
        name and find_column(name, table.X.columns)
        for name in (block.subject, block.time, Layout(event=block.event).event_column)
    )
    if block.forecast:
        n_subjects = table.X[subject].nunique()
        held_out = last_visits(table.X[subject], table.X[time], block.forecast, np.arange(n_subjects))
        if not held_out.any():
            raise refuse((*location, "forecast"), f"no subject has {block.forecast + EARLIER_VISITS} visits.")
        sizes = [n_rows - int(held_out.sum())]
    sizes = sizes or [n_rows]
    n_test = n_rows if block.n_test is None else block.n_test
    if max(sizes) > n_rows and not n_test:
        raise refuse(where, f"{max(sizes):,} training rows are more than the table's {n_rows:,}.")
    if max(sizes) >= n_rows and n_test:
        raise refuse(where, f"{max(sizes):,} training rows leave none to test on: the table has {n_rows:,}.")
    subject_hash = None
    if subject is not None:
        subject_hash = content_hash(table.X[[]], table.X[subject])
        if table.X[subject].nunique() < 2:
            raise refuse(
                (*location, "subject"), f"all rows have the same {subject!r}, so none can be held out."
            )
    source = block.table if prepared or given is None else given.name
    layout = [time, block.forecast, event, block.horizon]
    named = [name for name in (time, event) if name]
    layout_hash = key_of(layout, content_hash(table.X[named], table.y)) if named else None
    columns: Any = subject, subject_hash, *layout, layout_hash
    splits = [TableSplit(key, source, family, n, min(n_rows - n, n_test), *columns) for n in sizes]
    example = splits[0].rows(table, np.ones(n_rows, bool))
    return [Scenario(s, {"n_train": s.n_train} if block.sweep else {}, example, table) for s in splits], table


def _check_companions(block: TableBlock, location: Location) -> None:
    for key, needed in (("time", "subject"), ("forecast", "time"), ("horizon", "event")):
        if getattr(block, key) is not None and getattr(block, needed) is None:
            raise refuse((*location, key), f"this also needs `{needed}`.")
    if block.forecast and (block.sweep or block.n_train is not None or block.n_test is not None):
        raise refuse(
            (*location, "forecast"), "this chooses the test rows, so leave out `n_train` and `n_test`."
        )


def _prepared(block: TableBlock, given: Path | None, location: Location) -> Dataset:
    for key in OWN_TABLE_KEYS:
        if key in block.model_fields_set:
            advice = "A method can still choose its `predictors`."
            raise refuse(
                (*location, key),
                f"applies only to your own table, and {block.table} is a prepared one. {advice}",
            )
    if block.table == "hrs":
        if given is None:
            raise CapgmError(WHERE_TO_GET_IT)
        return load_hrs(given)
    if given is not None:
        raise refuse((), "--data does not apply: the randhie table comes with capgm.")
    return load_randhie()


def _own(
    block: TableBlock, family: str, folder: Path, given: Path | None, location: Location, keeps_missing: bool
) -> Dataset:
    path = given or folder / Path(block.table).expanduser()
    is_from_r = given is None and names_r_dataset(block.table) and not path.exists()
    if given is None and not path.exists() and not is_from_r:
        beside = [
            file.name for file in path.parent.glob("*.*") if file.suffix not in (".yaml", ".yml", ".py")
        ]
        kind = f"prepared table or a file in {path.parent}"
        raise refuse((*location, "table"), unknown(kind, path.name, [*PREPARED_TABLES, *sorted(beside)]))
    if block.response is None:
        raise refuse((*location, "response"), "this is required: the name of the column to model.")
    if is_from_r and block.read:
        raise refuse((*location, "read"), f"applies to a file, and {block.table} comes from R.")
    options = _read_options(block.read, (*location, "read"))
    chosen: dict[str, Any] = {
        "family": family,
        "layout": Layout(block.subject, block.time, block.event),
        "predictors": block.predictors,
        "exclude": block.exclude or (),
        "drop_missing": block.drop_missing,
        "keep_missing_predictors": keeps_missing,
    }
    with at(*location):
        if is_from_r:
            return load_r_dataset(block.table, block.response, **chosen)
        return load_dataset(path, block.response, options=options, **chosen)


def _read_options(given: dict[str, Any], location: Location) -> ReadOptions:
    """One value stands for a list of one, as in `missing: -9`."""
    defaults = {field.name: field.default for field in dataclasses.fields(ReadOptions)}
    check_names(given, defaults, "the reader", location)
    options = {
        name: [value] if defaults.get(name) == () and not isinstance(value, list) else value
        for name, value in given.items()
    }
    return validated(ReadOptions, options, location)
