"""Run a study's missing fits on Ray, log them to MLflow and print its tables."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from capgm.cli.choices import names
from capgm.common.messages import say

if TYPE_CHECKING:
    from capgm.study.plan import StudyPlan
    from capgm.workflows.run import RunOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        metavar="STUDY",
        help="a YAML file, a bundled study such as quick, or an archive, whose code is then run",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: results/<study name>")
    parser.add_argument(
        "--dry-run", action="store_true", help="list what would run, forecast its time and memory, and stop"
    )
    parser.add_argument("--published", action="store_true", help="show the paper's figures beside ours")
    parser.add_argument(
        "--rescore",
        action="store_true",
        help="refit the recorded fits that lack newer metrics (default: leave them)",
    )
    parser.add_argument(
        "--refit",
        type=names,
        action="extend",
        metavar="METHOD",
        help="replace the recorded fits of these methods, as after upgrading a package (default: keep them)",
    )

    study = parser.add_argument_group("instead of what the study file says")
    study.add_argument(
        "--replicates", type=positive, metavar="N", help="run replicates 1 to N (default: the file's number)"
    )
    study.add_argument("--methods", type=names, metavar="A,B", help="run only these methods (default: all)")
    study.add_argument(
        "--effects", type=_numbers, metavar="1,2", help="run these effect sizes (default: the file's)"
    )
    study.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="the seed from which each fit's seeds are derived (default: the file's)",
    )
    study.add_argument(
        "--data", type=Path, metavar="FILE", help="the file of the study's table (default: the one it names)"
    )
    study.add_argument(
        "--keep",
        type=_kept,
        metavar="N",
        help="keep the models of replicates 1 to N, or of `all` (default: as in the file)",
    )

    ray = parser.add_argument_group("Ray")
    ray.add_argument(
        "--address",
        metavar="RAY_ADDRESS",
        help="join this cluster (default: RAY_ADDRESS, or else start a private Ray on this machine, or on "
        "all the nodes of the Slurm job that this runs in)",
    )
    ray.add_argument("--workers", type=positive, metavar="N", help="tasks at once (default: one per core)")

    mlflow = parser.add_argument_group("MLflow")
    mlflow.add_argument(
        "--tracking-uri", metavar="URI", help="default: MLFLOW_TRACKING_URI, or else DIR/mlflow.db"
    )
    mlflow.add_argument("--experiment", metavar="NAME", help="default: the study's name")
    mlflow.add_argument(
        "--summaries-only",
        action="store_true",
        help="log the summaries and one file of results, for a slow server (default: also one run per fit)",
    )
    mlflow.add_argument("--no-tracking", action="store_true", help="log nothing to MLflow this time")


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.stopping import Stopped
    from capgm.workflows.preview import describe_preview
    from capgm.workflows.run import describe_failures, describe_stop, describe_work, run_checked_study
    from capgm.workflows.study_outputs import closing_text

    study, folder = checked_study(arguments)
    if arguments.dry_run:
        print(*describe_preview(study, folder, run_options(arguments)), sep="\n")
        return 0
    try:
        summary = run_checked_study(study, folder, run_options(arguments))
    except Stopped as stopped:
        say(f"capgm: stopped. {describe_stop(folder, run_options(arguments))}")
        return stopped.exit_status

    print(closing_text(summary.results, folder, arguments.published), end="", flush=True)
    say(describe_work(summary, folder))
    if summary.has_failures:
        say(f"capgm: {describe_failures(summary, folder)}")
    return 1 if summary.has_failures else 0


def checked_study(arguments: argparse.Namespace) -> tuple["StudyPlan", Path]:
    """The study that the flags describe, and its folder."""
    from capgm.workflows.run import prepare

    flags = {
        name: getattr(arguments, name)
        for name in ("replicates", "methods", "effects", "seed", "data", "keep")
    }
    return prepare(arguments.study, arguments.out, run_options(arguments), arguments.dry_run, **flags)


def run_options(arguments: argparse.Namespace) -> "RunOptions":
    from capgm.workflows.run import RunOptions

    return RunOptions(**{name: getattr(arguments, name) for name in RunOptions._fields})


def positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _kept(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 1,2.5") from None
