"""Checks a study and runs its missing fits, for `capgm run` and `capgm.run_study` alike."""

import atexit
import os
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from capgm.common.messages import say, warn
from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.study.archive.storage import is_archive, read_index
from capgm.study.archive.unpacked import Unpacked
from capgm.study.compat.first_defaults import with_defaults_of_folder
from capgm.study.driver.forecast import format_duration
from capgm.study.driver.notices import FROM_DRAWS, FROM_KEPT
from capgm.study.driver.preview import CellPreview, preview_run
from capgm.study.driver.run import RunSummary, run_study
from capgm.study.fitting.trial import try_plugins
from capgm.study.names import unknown
from capgm.study.plan import StudyPlan
from capgm.study.record.kept_models import worst_traces
from capgm.study.record.results import StudyResults, collect_results
from capgm.study.record.store import REPORT, TABLES
from capgm.study.spec import load_study
from capgm.study.tracking import Destination, choose_destination


class RunOptions(NamedTuple):
    """The flags of `capgm run` that say how to run a study, and not what it consists of."""

    address: str | None = None
    workers: int | None = None
    tracking_uri: str | None = None
    experiment: str | None = None
    no_tracking: bool = False
    published: bool = False
    rescore: bool = False
    summaries_only: bool = False
    refit: Sequence[str] | None = None

    def destination(self, study: StudyPlan, folder: Path) -> Destination | None:
        """Where to log the study. Raises if that store cannot be used."""
        if self.no_tracking:
            return None
        return choose_destination(folder, self.tracking_uri, self.experiment or study.name)


def prepare(
    source: Any, out: str | os.PathLike[str] | None, options: RunOptions, dry_run: bool = False, **flags: Any
) -> tuple[StudyPlan, Path]:
    """The checked study and its folder. `flags` are the keywords of `load_study`.

    Nothing is written, except that an archive is unpacked into the folder unless this is a `dry_run`.
    """
    if options.no_tracking and (options.tracking_uri or options.experiment or options.summaries_only):
        raise CapgmError(
            "--no-tracking cannot be used with --tracking-uri, --experiment or --summaries-only."
        )
    if isinstance(source, str | os.PathLike) and _names_archive(path := Path(source).expanduser()):
        return _prepare_archive(path, out, options, dry_run, flags)
    study = load_study(source, **flags)
    folder = Path(out or Path("results", study.name)).expanduser()
    study = with_defaults_of_folder(study, folder, lambda **kept: load_study(source, **(flags | kept)))
    if options.published:
        from capgm.report.tables import render_tables

        # A study that the paper does not have is refused now, not after hours of fits.
        render_tables(*collect_results([], {"name": study.name}), published=True)
    return replace(study, refit=_labels_to_refit(study, options.refit or ())), folder


def check_run(study: StudyPlan, folder: Path, options: RunOptions) -> list[CellPreview]:
    """What a run would do. The user's code that it would call is tried on a small input."""
    with study.run_context():
        previews = preview_run(study, folder, options.rescore)
        try_plugins(study, [preview.cell for preview in previews if preview.remaining])
    return previews


def run_checked_study(study: StudyPlan, folder: Path, options: RunOptions) -> RunSummary:
    destination = options.destination(study, folder)
    check_run(study, folder, options)
    with study.run_context():
        return run_study(
            study,
            folder,
            address=options.address,
            workers=options.workers,
            rescore=options.rescore,
            destination=destination,
            summaries_only=options.summaries_only,
            render=lambda results: _render(results, folder, options.published),
        )


def describe_work(summary: RunSummary, folder: Path) -> str:
    about, n_measured = summary.results.about, summary.work[FROM_KEPT] + summary.work[FROM_DRAWS]
    measured = f", and measured {counted(n_measured, 'kept model')}" if n_measured else ""
    wall, cpu = (format_duration(about[name]) for name in ("wall_seconds", "cpu_seconds"))
    return (
        f"Computed {summary.n_computed:,} of the {about['planned']:,} fits in {folder}{measured}. "
        f"The study has taken {wall} ({cpu} of CPU time)."
    )


def describe_stop(folder: Path, options: RunOptions) -> str:
    without = " without --refit" if options.refit else ""
    return f"The finished fits are safe in {folder}. To resume, run the study again{without}."


def describe_failures(summary: RunSummary, folder: Path) -> str:
    counts = {
        "{} failed.": summary.n_failed,
        "{} succeeded, but a metric failed or the model could not be kept.": summary.n_incomplete,
    }
    said = [sentence.format(counted(count, "fit")) for sentence, count in counts.items() if count]
    return " ".join([*said, f"`capgm status {shlex.quote(str(folder))}` shows the errors."])


def _names_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" or is_archive(path)


def _prepare_archive(
    path: Path, out: str | os.PathLike[str] | None, options: RunOptions, dry_run: bool, flags: dict[str, Any]
) -> tuple[StudyPlan, Path]:
    name = read_index(path).name
    folder = Path(out or Path("results", name)).expanduser().absolute()
    scratch = Path(tempfile.mkdtemp(prefix="capgm-")) if dry_run else None
    if scratch:
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    else:
        folder.mkdir(parents=True, exist_ok=True)
    archive = Unpacked.inside(folder, path, instead=scratch)
    say(f"{path} is an archive. This runs the code in it.")
    for member in archive.altered:
        warn(f"{member} differs from the file that was archived.")
    flags = archive.flags(flags)
    with archive.entered():
        study, folder = prepare(archive.study_file, folder, options, **flags)
    return replace(study, run_context=archive.entered), folder


def _labels_to_refit(study: StudyPlan, names: Sequence[str]) -> tuple[str, ...]:
    """A swept method's label stands for all its variants."""
    labels = []
    for name in names:
        if not (found := [label for label in study.labels if label == name or label.startswith(f"{name}[")]):
            raise CapgmError(f"--refit: {unknown('method of this run', name, study.labels)}")
        labels += found
    return tuple(labels)


def _render(results: StudyResults, folder: Path, published: bool) -> dict[str, str]:
    from capgm.report.study_page import render_study_page
    from capgm.report.tables import render_tables

    return {
        TABLES: render_tables(*results, published=published),
        REPORT: render_study_page(*results, published=published, traces=worst_traces(folder, results.frame)),
    }
