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
        help="a YAML file, a bundled study such as quick, or an archive (this runs its code)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the study's folder (default: results/<study name>)"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="list what would run, with its estimated time and memory"
    )
    parser.add_argument(
        "--published", action="store_true", help="also show the results published in the paper"
    )
    parser.add_argument(
        "--rescore",
        action="store_true",
        help="add newer built-in metrics to fits that lack them, refitting if needed",
    )
    parser.add_argument(
        "--refit",
        type=names,
        action="extend",
        metavar="METHOD",
        help="discard and rerun these methods' fits, such as after a package upgrade (default: none)",
    )

    study = parser.add_argument_group("overriding the study file")
    study.add_argument(
        "--replicates", type=positive, metavar="N", help="run replicates 1 to N (default: as in the file)"
    )
    study.add_argument("--methods", type=names, metavar="A,B", help="run only these methods (default: all)")
    study.add_argument(
        "--effects", type=_numbers, metavar="1,2", help="run these effect sizes (default: as in the file)"
    )
    study.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="the seed from which each fit's seeds are derived (default: as in the file)",
    )
    study.add_argument(
        "--data", type=Path, metavar="FILE", help="the path of the study's table (default: as in the file)"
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
        help=(
            "join this Ray cluster (default: RAY_ADDRESS if set, otherwise start Ray on this machine, or on "
            "all nodes of the current Slurm job)"
        ),
    )
    ray.add_argument(
        "--workers",
        type=positive,
        metavar="N",
        help="the number of tasks to run at once (default: one per core)",
    )

    mlflow = parser.add_argument_group("MLflow")
    mlflow.add_argument(
        "--tracking-uri",
        metavar="URI",
        help="where to log (default: MLFLOW_TRACKING_URI if set, otherwise DIR/mlflow.db)",
    )
    mlflow.add_argument(
        "--experiment", metavar="NAME", help="the MLflow experiment (default: the study's name)"
    )
    mlflow.add_argument(
        "--summaries-only",
        action="store_true",
        help="log only the summaries and one results file, for a slow server (default: also one run per fit)",
    )
    mlflow.add_argument("--no-tracking", action="store_true", help="do not log this run to MLflow")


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
