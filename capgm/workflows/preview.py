"""What `--dry-run` says: the fits that a run would compute, and what they would take."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from joblib import cpu_count

from capgm.study.driver.forecast import format_duration
from capgm.study.driver.preview import CellPreview, preview_run
from capgm.study.plan import StudyPlan
from capgm.workflows.listing import as_columns, describe_factors
from capgm.workflows.run import RunOptions


def describe_preview(study: StudyPlan, folder: Path, options: RunOptions) -> str:
    return "\n".join(_lines(study, folder, options))


def _lines(study: StudyPlan, folder: Path, options: RunOptions) -> Iterator[str]:
    previews = preview_run(study, folder)
    to_run = [preview for preview in previews if preview.replicates]
    if to_run:
        yield as_columns(["Method", "Data", "Replicates", "Time on one core"], list(map(_row, to_run))) + "\n"
    n_missing = sum(len(preview.replicates) for preview in to_run)
    n_done = sum(preview.n_done for preview in previews)
    yield f"{n_missing:,} fits to run, and {n_done:,} done, in {folder}."
    if to_run:
        yield _time_estimate(to_run, options.workers or cpu_count())
    if to_run and (target := study.target):
        yield f"Batches of {target.batch} replicates may follow, up to {target.max_replicates}."


def _row(preview: CellPreview) -> list[str]:
    seconds = "unknown" if preview.core_seconds is None else format_duration(preview.core_seconds)
    return [preview.cell.label, describe_factors(preview.cell.scenario), _ranges(preview.replicates), seconds]


def _time_estimate(to_run: list[CellPreview], n_cores: int) -> str:
    known = [preview.core_seconds for preview in to_run if preview.core_seconds is not None]
    if not known:
        return "There is no basis for a time estimate yet. `--replicates 1` would give one."
    bound = "About" if len(known) == len(to_run) else "At least"
    return f"{bound} {format_duration(sum(known) / n_cores)} on {n_cores} core(s), going by earlier fits."


def _ranges(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
