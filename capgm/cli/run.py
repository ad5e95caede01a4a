"""Run a study's missing fits on Ray, log them to MLflow and print its tables."""

import argparse
import sys
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from capgm.errors import CapgmError

if TYPE_CHECKING:
    from capgm.study.plan import StudyPlan
    from capgm.study.record.results import StudyResults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a YAML file, or a bundled study such as quick")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: results/<study name>")
    parser.add_argument("--dry-run", action="store_true", help="list what would run, and stop")
    parser.add_argument("--published", action="store_true", help="set the paper's figures beside ours")

    study = parser.add_argument_group("instead of what the study file says")
    study.add_argument("--replicates", type=_positive, metavar="N", help="run replicates 1 to N")
    study.add_argument("--methods", type=_labels, metavar="A,B", help="run only these methods")
    study.add_argument("--effects", type=_numbers, metavar="1,2", help="run these effect sizes")
    study.add_argument("--seed", type=int, metavar="N", help="the seed from which every fit's derives")
    study.add_argument("--data", type=Path, metavar="FILE", help="the file of the study's table")

    ray = parser.add_argument_group("Ray")
    ray.add_argument(
        "--address",
        metavar="RAY_ADDRESS",
        help="join this cluster (default: RAY_ADDRESS, or else start a private Ray on this machine)",
    )
    ray.add_argument("--workers", type=_positive, metavar="N", help="tasks at once (default: one a core)")

    mlflow = parser.add_argument_group("MLflow")
    mlflow.add_argument(
        "--tracking-uri", metavar="URI", help="default: MLFLOW_TRACKING_URI, or else DIR/mlflow.db"
    )
    mlflow.add_argument("--experiment", metavar="NAME", help="default: the study's name")
    mlflow.add_argument("--no-tracking", action="store_true", help="log nothing to MLflow this time")


def run(arguments: argparse.Namespace) -> int:
    study, folder = checked_study(arguments)
    if arguments.dry_run:
        _print_preview(study, folder, arguments.workers)
        return 0
    return _run(study, folder, arguments)


def checked_study(arguments: argparse.Namespace) -> tuple["StudyPlan", Path]:
    """The study that the flags describe, and its folder."""
    from capgm.study.spec import load_study

    if arguments.no_tracking and (arguments.tracking_uri or arguments.experiment):
        raise CapgmError("--no-tracking cannot go with --tracking-uri or --experiment.")
    flags = {name: getattr(arguments, name) for name in ("replicates", "methods", "effects", "seed", "data")}
    study = load_study(arguments.study, **flags)
    folder = (arguments.out or Path("results", study.name)).expanduser()
    if arguments.published:
        _require_published(study)
    return study, folder


def _run(study: "StudyPlan", folder: Path, arguments: argparse.Namespace) -> int:
    from capgm.study.driver.forecast import format_duration
    from capgm.study.driver.run import run_study
    from capgm.study.driver.stopping import Stopped
    from capgm.study.record.store import TABLES
    from capgm.study.tracking import choose_destination

    destination = None
    if not arguments.no_tracking:
        destination = choose_destination(folder, arguments.tracking_uri, arguments.experiment or study.name)
    try:
        summary = run_study(
            study,
            folder,
            address=arguments.address,
            workers=arguments.workers,
            destination=destination,
            render=lambda results: _render(results, arguments.published),
        )
    except Stopped as stopped:
        _say(f"capgm: stopped. The fits that ended are safe in {folder}; the same command does the rest.")
        return stopped.exit_status

    print(summary.files[TABLES], end="", flush=True)
    about = summary.results.about
    _say(
        f"Computed {summary.n_computed:,} of the {about['planned']:,} fits in {folder}. In all it has "
        f"taken {format_duration(about['wall_seconds'])}, and {format_duration(about['cpu_seconds'])} of CPU."
    )
    if summary.n_failed:
        _say(f"capgm: {summary.n_failed:,} fit(s) failed. `capgm status {folder}` says why.")
    return 1 if summary.n_failed else 0


def _require_published(study: "StudyPlan") -> None:
    """Refuse now, not after hours of fits."""
    from capgm.report.tables import render_tables
    from capgm.study.record.results import collect_results

    render_tables(*collect_results([], {"name": study.name}), published=True)


def _render(results: "StudyResults", published: bool) -> dict[str, str]:
    from capgm.report.study_page import render_study_page
    from capgm.report.tables import render_tables
    from capgm.study.record.store import REPORT, TABLES

    return {
        TABLES: render_tables(*results, published=published),
        REPORT: render_study_page(*results, published=published),
    }


def _print_preview(study: "StudyPlan", folder: Path, workers: int | None) -> None:
    from joblib import cpu_count

    from capgm.cli.columns import describe_factors, print_columns
    from capgm.study.driver.forecast import format_duration
    from capgm.study.driver.preview import preview_run

    previews = preview_run(study, folder)
    to_run = [preview for preview in previews if preview.replicates]
    rows = [
        [
            preview.cell.label,
            describe_factors(preview.cell.scenario),
            _ranges(preview.replicates),
            "unknown" if preview.core_seconds is None else format_duration(preview.core_seconds),
        ]
        for preview in to_run
    ]
    if rows:
        print_columns(["Method", "Data", "Replicates", "Time on one core"], rows)
        print()
    n_missing = sum(len(preview.replicates) for preview in to_run)
    print(
        f"{n_missing:,} fits to run, and {sum(preview.n_done for preview in previews):,} done, in {folder}."
    )
    known = [preview.core_seconds for preview in to_run if preview.core_seconds is not None]
    if known:
        n_cores = workers or cpu_count()
        bound = "About" if len(known) == len(to_run) else "At least"
        print(f"{bound} {format_duration(sum(known) / n_cores)} on {n_cores} core(s), going by earlier fits.")
    elif to_run:
        print("There is no basis for a time estimate yet. `--replicates 1` would give one.")
    if to_run and (target := study.target):
        print(f"Batches of {target.batch} replicates may follow, up to {target.max_replicates}.")


def _ranges(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _labels(text: str) -> list[str]:
    """A swept method's label may hold commas inside its brackets."""
    labels, depth = [""], 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if character == "," and depth == 0:
            labels.append("")
        else:
            labels[-1] += character
    if not (labels := [label.strip() for label in labels if label.strip()]):
        raise argparse.ArgumentTypeError("name at least one method")
    return labels


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 1,2.5") from None
