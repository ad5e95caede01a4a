"""Fit a model to your own table.

Prints the effects, subgroups, tree and clusters, and whether the chains converged. Writes each row's
cluster, the model and an HTML report to a folder.
"""

import argparse
import sys
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

from capgm.cli.read_flags import add_read_flags, comma_list, read_options
from capgm.errors import CapgmError, CapgmWarning

_SCHEDULE = {
    "n_chains": ("--chains", "number of chains (default: 4, or 16 with --until stable)"),
    "max_sweeps": (
        "--max-sweeps",
        "maximum sweeps per chain (default: 40,000, falling to 12,000 for large tables)",
    ),
    "n_burn": ("--burn", "sweeps of burn-in (default: 2000)"),
    "n_draws": ("--draws", "draws to keep per chain (default: 1000)"),
    "thin": ("--thin", "sweeps between draws (default: 10)"),
}
_ONE_COLUMN = ("exposure", "treatment", "subject", "time")
_MODEL = ("preset", "until", "transform", "adjust", "interactions", *_ONE_COLUMN)
_NAMING_COLUMNS = {
    "response": "--response",
    "adjust": "--adjust",
    "exposure": "--exposure",
    "treatment": "--effect",
    "subject": "--subject",
    "time": "--time",
    "event": "--event",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a table (CSV, Excel, Parquet, Stata, SAS, SPSS, R and more), or randhie for an example",
    )
    add("--response", required=True, action="append", metavar="COLUMN", help="the column to model")
    add("--out", required=True, type=Path, metavar="DIR", help="the output folder")
    add(
        "--family",
        metavar="FAMILY",
        help="normal, location-scale, negative-binomial, bernoulli, or two-part for costs with zeros "
        "(default: chosen from the response)",
    )
    add("--method", default="capgm", metavar="M", help="capgm (default), cam, dp, psbp-reg or psbp-lgp")
    add("--seed", type=int, metavar="N", help="the random seed (default: 0)")
    column: dict[str, Any] = {"action": "append", "metavar": "COLUMN"}
    names: dict[str, Any] = {"action": "extend", "type": comma_list, "metavar": "A,B"}
    add(
        "--predictors",
        **names,
        help="the predictors; for cam they define the groups (default: all other columns)",
    )
    add("--exclude", **names, default=[], help="columns to leave out (default: none)")
    add("--drop-missing", action="store_true", help="drop rows that have missing values")

    add = parser.add_argument_group("the model").add_argument
    add(
        "--preset",
        choices=["auto"],
        help="recommended: choose the family, transform, additive terms, interactions and stopping rule, "
        "unless other flags set them (default: none, the paper's model)",
    )
    add(
        "--transform",
        choices=["log", "auto"],
        help="model the logarithm of the response; auto does so if it predicts better (default: none)",
    )
    add(
        "--adjust",
        action="append",
        type=_columns,
        metavar="all|A,B",
        help="add an additive term for each of these predictors (default: none)",
    )
    add(
        "--interactions",
        choices=["auto"],
        help="add smooth interactions among the adjusted predictors (default: none)",
    )
    add(
        "--effect",
        dest="treatment",
        **column,
        help="estimate this predictor's effect without shrinking it; implies --adjust all (default: none)",
    )
    add(
        "--exposure",
        **column,
        help="for counts, a column to which the mean is proportional, such as follow-up time (default: none)",
    )
    add(
        "--split-missing",
        action="store_true",
        help="keep rows with missing predictors, and let the tree place them (default: they are an error)",
    )

    add = parser.add_argument_group("censored times and repeated measures").add_argument
    add(
        "--event",
        action="append",
        metavar="COLUMN[=VALUE]",
        help="the event indicator for censored times, coded 0/1, 1/2, false/true or in words such as dead; "
        "VALUE names the code for an event (default: no censoring)",
    )
    add(
        "--subject",
        **column,
        help="the subject identifier; subjects are clustered instead of rows (default: none)",
    )
    add("--time", **column, help="with --subject, the time of each row (default: none)")

    add = parser.add_argument_group(
        "sampling",
        "--until decides when the chains stop, unless --burn, --draws or --thin fixes their length.",
    ).add_argument
    add(
        "--until",
        choices=["converged", "stable"],
        help="the stopping rule; stable stops when the answers stop changing, which is faster but a weaker "
        "guarantee (default: converged)",
    )
    add(
        "--continue",
        dest="continues",
        action="store_true",
        help="continue the fit in DIR until it meets the stopping rule, or for --draws more draws",
    )
    for setting, (flag, meaning) in _SCHEDULE.items():
        add(flag, dest=setting, type=int, metavar="N", help=meaning)
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other setting of the estimator, such as max_depth=4 (repeatable; default: none)",
    )

    add = add_read_flags(parser).add_argument
    add("--categorical", **names, default=[], help="numeric columns to treat as categories (default: none)")
    add(
        "--ordered",
        action="append",
        default=[],
        type=_order,
        metavar="COLUMN=LOW,HIGH",
        help="an ordinal column and its levels in order; omit the levels to use the file's order "
        "(repeatable; default: none)",
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.fit import FitRequest, fit_file
    from capgm.workflows.fit_folder import REPORT

    _keep_last_columns(arguments)
    as_given = {
        field.name: getattr(arguments, field.name) for field in fields(FitRequest) if field.name in arguments
    }
    request = FitRequest(**as_given, settings=_settings(arguments), options=read_options(arguments))
    folder = arguments.out.expanduser()
    summary = fit_file(request, folder, lambda message: print(message, file=sys.stderr))
    print(summary, end="", flush=True)
    print(f"Wrote {folder}: open {folder / REPORT}", file=sys.stderr)
    return 0


def _keep_last_columns(arguments: argparse.Namespace) -> None:
    """As with any flag the last one counts, but someone who names two columns may expect both."""
    for name, flag in _NAMING_COLUMNS.items():
        *earlier, last = getattr(arguments, name) or [None]
        setattr(arguments, name, last)
        if any(value != last for value in earlier):
            rule = "Separate its columns with commas" if name == "adjust" else f"A fit has one {name}"
            message = f"{flag} was given more than once, and only the last is used: {last!r}. {rule}."
            warnings.warn(message, CapgmWarning, stacklevel=1)


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The estimator's settings, from --set and from their own flags."""
    settings = dict(map(_assignment, arguments.set))
    flags = {name: getattr(arguments, name) for name in (*_SCHEDULE, *_MODEL)}
    flags["missing"] = "split" if arguments.split_missing else None
    flags = {name: value for name, value in flags.items() if value is not None}
    for name, value in flags.items():
        if settings.get(name, value) != value:
            message = f"--set {name} is ignored, since a flag sets it to {value!r}."
            warnings.warn(message, CapgmWarning, stacklevel=1)
    if arguments.treatment is not None:  # the tree alone would leave much confounding in the effect
        settings.setdefault("adjust", "all")
    return settings | flags


def _assignment(text: str) -> tuple[str, Any]:
    from capgm.study.spec.document import read_value

    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise CapgmError(f"--set takes NAME=VALUE, such as max_depth=4, not {text!r}.")
    return name, read_value(value, f"--set {name}")


def _columns(text: str) -> str | list[str]:
    return "all" if text == "all" else comma_list(text)


def _order(text: str) -> tuple[str, tuple[str, ...]]:
    column, _, levels = text.partition("=")
    return column, tuple(comma_list(levels))
