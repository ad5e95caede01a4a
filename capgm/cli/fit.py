"""Fit a model to your own table.

Prints the tree, the inclusion probabilities, the clusters and whether the chains converged. Writes each
row's cluster, the model and an HTML report to a folder.
"""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capgm.cli.read_flags import add_read_flags, comma_list, read_options
from capgm.errors import CapgmError, CapgmWarning

if TYPE_CHECKING:
    import pandas as pd

    from capgm.data.dataset import Dataset
    from capgm.data.reading.reader import SourceTable
    from capgm.models import MixtureRegressor

_SCHEDULE = {
    "n_chains": ("--chains", "number of chains"),
    "n_burn": ("--burn", "sweeps of burn-in"),
    "n_draws": ("--draws", "draws kept from each chain"),
    "thin": ("--thin", "sweeps between draws"),
}
_LABELS = {"cluster": "labels_", "group": "group_labels_", "distribution_cluster": "distribution_labels_"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a CSV, TSV, Excel, Parquet, Stata or SAS file, or randhie for an example",
    )
    add("--response", required=True, metavar="COLUMN", help="the column to model")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder to write")
    add("--family", metavar="FAMILY", help="normal or negative-binomial (default: chosen from the response)")
    add("--method", default="capgm", metavar="M", help="capgm (default), cam, dp, psbp-reg or psbp-lgp")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    names: dict[str, Any] = {"action": "extend", "type": comma_list, "metavar": "A,B"}
    add("--predictors", **names, help="default: all other columns; for cam, the columns that form the groups")
    add("--exclude", **names, default=[], help="columns to leave out")
    add("--drop-missing", action="store_true", help="leave out the rows that have missing values")

    add = parser.add_argument_group("sampling").add_argument
    for setting, (flag, meaning) in _SCHEDULE.items():
        add(flag, dest=setting, type=int, metavar="N", help=f"{meaning} ({setting})")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="any other setting, as max_depth=4")

    add = add_read_flags(parser).add_argument
    add("--categorical", **names, default=[], help="columns whose numbers are categories")
    add(
        "--ordered",
        action="append",
        default=[],
        type=_order,
        metavar="COLUMN=LOW,HIGH",
        help="a column's levels in order, or just its name for the order in the file (repeatable)",
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.csv_text import to_csv
    from capgm.report.fit_page import fit_page
    from capgm.report.fit_text import fit_text
    from capgm.workflows import fit_folder

    folder, source = arguments.out.expanduser(), Path(arguments.file)
    model = _build_model(arguments)
    fit_folder.check_replaceable(folder, source)
    with fit_folder.staging(folder) as stage:
        with _recording_notices() as notices:
            table, data, family = _load(arguments, notices)
            print(f"Fitting {arguments.method} to {_describe(data)}.", file=sys.stderr)
            model.set_params(family=family).fit(data.X, data.y)
        response = str(data.y.name)
        kept = {
            name: kind for name, kind in table.types.items() if name in data.X or kind.kind == "identifier"
        }
        record = fit_folder.FitRecord(
            source=source.name,
            response=response,
            method=arguments.method,
            family=family,
            seed=arguments.seed,
            columns=kept,
            missing=tuple(arguments.missing),
            not_missing=tuple(arguments.not_missing),
        )
        model.save(stage / fit_folder.MODEL)
        try:  # the draws took long, so they are kept even if a summary of them fails
            _write(stage / fit_folder.CLUSTERS, to_csv(_clusters(model, table, data)))
            summary = fit_text(model, response=response).rstrip("\n") + "\n"
            _write(stage / fit_folder.SUMMARY, summary)
            _write(
                stage / fit_folder.REPORT,
                fit_page(model, response=response, source=source.name, notices=notices),
            )
        finally:
            if sys.exception() is None or not (folder / fit_folder.RECORD).exists():
                fit_folder.check_replaceable(folder, source)
                fit_folder.publish(stage, folder, record)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(summary, end="", flush=True)
    print(f"Wrote {folder}: open {folder / fit_folder.REPORT}", file=sys.stderr)
    return 0


def _order(text: str) -> tuple[str, tuple[str, ...]]:
    column, _, levels = text.partition("=")
    return column, tuple(comma_list(levels))


def _build_model(arguments: argparse.Namespace) -> MixtureRegressor:
    import yaml

    from capgm.models import METHODS

    if arguments.method not in METHODS:
        raise CapgmError(f"There is no method {arguments.method!r}. The methods are {', '.join(METHODS)}.")
    if arguments.seed < 0:
        raise CapgmError(f"--seed must be 0 or more, not {arguments.seed}.")
    model = METHODS[arguments.method](random_state=arguments.seed, family=arguments.family or "normal")
    settable = sorted(set(model.get_params()) - {"family", "random_state"})
    for assignment in arguments.set:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if name not in settable or not equals:
            raise CapgmError(
                f"--set takes NAME=VALUE, not {assignment!r}. {arguments.method} has {', '.join(settable)}."
            )
        try:
            model.set_params(**{name: yaml.safe_load(value)})
        except yaml.YAMLError:
            raise CapgmError(
                f"--set {name}: {value!r} is not a value such as 4, [2, 1.5] or {{p_a: 1}}."
            ) from None
    schedule = {name: getattr(arguments, name) for name in _SCHEDULE}
    model.set_params(**{name: value for name, value in schedule.items() if value is not None})
    if model.family_prior and arguments.family is None:
        raise CapgmError("family_prior belongs to one family, so give --family too.")
    model.check_settings()
    return model


def _load(arguments: argparse.Namespace, notices: list[str]) -> tuple[SourceTable, Dataset, str]:
    from capgm.data.bundled import RANDHIE_CREDIT, RANDHIE_PATH, locate
    from capgm.data.dataset import read_for_fit, split_table
    from capgm.data.reading.names import find_column
    from capgm.data.reading.reader import naming
    from capgm.data.response import choose_family

    path = locate(arguments.file)
    if path == RANDHIE_PATH:
        notices.append(f"Data: {RANDHIE_CREDIT}")
    table = read_for_fit(
        path, arguments.response, arguments.predictors, arguments.exclude, read_options(arguments)
    )
    with naming(arguments.file):
        response = find_column(arguments.response, table.frame.columns)
        family = arguments.family or choose_family(table.frame[response])
        data = split_table(table.frame, response, family=family, drop_missing=arguments.drop_missing)
        if data.X.columns.empty and arguments.method != "dp":
            raise CapgmError(
                "No column is left as a predictor. Add some, or use --method dp, which needs none."
            )
    return table, data, family


def _describe(data: Dataset) -> str:
    from capgm.data.reading.names import listed

    categorical = data.X.select_dtypes("category").columns
    described = f"{data.y.name!r} in {len(data.y):,} rows, with {data.X.shape[1]:,} predictor(s)"
    return described + (f"; categorical: {listed(categorical, 12)}" if len(categorical) else "")


def _clusters(model: MixtureRegressor, table: SourceTable, data: Dataset) -> pd.DataFrame:
    """One line for each row of the file. Those left out of the fit have no labels."""
    import pandas as pd

    labels = {name: getattr(model, fitted) for name, fitted in _LABELS.items() if hasattr(model, fitted)}
    return table.beside(pd.DataFrame(labels, index=data.y.index).astype("Int64"))


@contextmanager
def _recording_notices() -> Iterator[list[str]]:
    """Notices about the data are shown as usual, and also kept for the report."""
    from capgm.models import NotConvergedWarning

    notices: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotConvergedWarning)  # the summary and the report give the verdict
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
            if issubclass(category, CapgmWarning):
                notices.append(str(message))
            show(message, category, *place, **named)

        warnings.showwarning = keep
        yield notices


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="")
