"""A `table` block: the table read and checked, and a scenario for each training size."""

import dataclasses
from pathlib import Path
from typing import Any

from capgm.data.bundled import load_randhie
from capgm.data.dataset import Dataset, load_dataset
from capgm.data.generators import Sample
from capgm.data.hrs import WHERE_TO_GET_IT, load_hrs
from capgm.data.r_datasets import load_r_dataset, names_r_dataset
from capgm.data.reading.names import find_column
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from capgm.study.plan.data import TableSplit
from capgm.study.plan.identity import content_hash
from capgm.study.spec.checks import check_names, validated
from capgm.study.spec.data_source import Scenario, check_family
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.schema import RowCount, TableBlock
from capgm.study.suggestions import unknown

PREPARED_TABLES = ("randhie", "hrs")
OWN_TABLE_KEYS = ("response", "subject", "predictors", "exclude", "drop_missing", "read")


def table_scenarios(
    block: TableBlock, key: str, folder: Path, given: Path | None, location: Location, keeps_missing: bool
) -> tuple[list[Scenario], Dataset]:
    """`given` is the file named on the command line."""
    prepared = block.table in PREPARED_TABLES
    family = check_family(block.family or ("negative-binomial" if prepared else "normal"), location)
    check_names(block.sweep, ["n_train"], "a table that can be swept", (*location, "sweep"))
    where = (*location, "sweep", "n_train") if block.sweep else (*location, "n_train")
    if not block.sweep and block.n_train is None and block.n_test != 0:
        raise refuse(where, "this is required: the number of rows to train on. The rest are held out.")
    given_sizes = block.sweep.get("n_train", [block.n_train] if block.n_train else [])
    sizes = validated(list[RowCount], given_sizes, where, strict=True)

    table = (
        _prepared(block, given, location)
        if prepared
        else _own(block, family, folder, given, location, keeps_missing)
    )
    n_rows = len(table.y)
    sizes = sizes or [n_rows]
    n_test = n_rows if block.n_test is None else block.n_test
    if max(sizes) > n_rows and not n_test:
        raise refuse(where, f"{max(sizes):,} training rows are more than the table's {n_rows:,}.")
    if max(sizes) >= n_rows and n_test:
        raise refuse(where, f"{max(sizes):,} training rows leave none to test on: the table has {n_rows:,}.")
    subject = subject_hash = None
    if block.subject is not None:
        subject = find_column(block.subject, table.X.columns)
        subject_hash = content_hash(table.X[[]], table.X[subject])
        if table.X[subject].nunique() < 2:
            raise refuse(
                (*location, "subject"), f"all rows have the same {subject!r}, so none can be held out."
            )
    example = Sample(table.X, table.y.to_numpy(), subject=subject)
    source = block.table if prepared or given is None else given.name
    return [
        Scenario(
            TableSplit(key, source, family, n, min(n_rows - n, n_test), subject, subject_hash),
            {"n_train": n} if block.sweep else {},
            example,
            table,
        )
        for n in sizes
    ], table


def _prepared(block: TableBlock, given: Path | None, location: Location) -> Dataset:
    for key in OWN_TABLE_KEYS:
        if key in block.model_fields_set:
            advice = "A method can still choose its `predictors`."
            raise refuse(
                (*location, key), f"applies to your own table, and {block.table} is prepared. {advice}"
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
        "subject": block.subject,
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
