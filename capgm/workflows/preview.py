"""What `--dry-run` says: the fits that a run would compute, and what they would take."""

import shutil
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from joblib import cpu_count

from capgm.study.driver.forecast import format_duration
from capgm.study.driver.notices import NEW, REPEATED, describe_repeats, kind_of_work
from capgm.study.driver.preview import CellPreview
from capgm.study.plan import StudyPlan
from capgm.workflows.listing import as_columns, describe_factors, format_size
from capgm.workflows.run import RunOptions, rehearse


def describe_preview(study: StudyPlan, folder: Path, options: RunOptions) -> str:
    return "\n".join(_lines(study, folder, options))


def _lines(study: StudyPlan, folder: Path, options: RunOptions) -> Iterator[str]:
    previews = rehearse(study, folder, options)
    to_run = [preview for preview in previews if preview.remaining]
    if to_run:
        yield as_columns(["Method", "Data", "Replicates", "Time on one core"], list(map(_row, to_run))) + "\n"
    work = Counter(kind_of_work(fit) for preview in to_run for fit in preview.remaining)
    n_done = sum(preview.n_done for preview in previews)
    yield f"{work[NEW] + work[REPEATED]:,} fits to run, and {n_done:,} done, in {folder}."
    yield from describe_repeats(work)
    if to_run:
        yield _time_estimate(to_run, options.workers or cpu_count())
    if study.keep:
        yield from _disk_estimate(previews, folder)
    if to_run and (target := study.target):
        yield f"Batches of {target.batch} replicates may follow, up to {target.max_replicates}."


def _row(preview: CellPreview) -> list[str]:
    seconds = "unknown" if preview.core_seconds is None else format_duration(preview.core_seconds)
    replicates = _ranges([fit.replicate for fit in preview.remaining])
    return [preview.cell.label, describe_factors(preview.cell.scenario), replicates, seconds]


def _disk_estimate(previews: list[CellPreview], folder: Path) -> Iterator[str]:
    if needed := sum(preview.model_bytes for preview in previews):
        existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        free = shutil.disk_usage(existing).free
        needed_text, free_text = format_size(needed), format_size(free)
        yield f"The models to keep will take about {needed_text} of disk space, and {free_text} is free."
    if others := dict.fromkeys(
        preview.cell.label for preview in previews if not preview.cell.method.is_sampler
    ):
        yield f"Of these only draws_ are kept. A metric that needs more fits them again: {', '.join(others)}."


def _time_estimate(to_run: list[CellPreview], n_cores: int) -> str:
    known = [preview.core_seconds for preview in to_run if preview.core_seconds is not None]
    if not known:
        return "There is no basis for a time estimate yet. `--replicates 1` would give one."
    bound = "About" if len(known) == len(to_run) else "At least"
    return f"{bound} {format_duration(sum(known) / n_cores)} on {n_cores} core(s), going by earlier fits."


def _ranges(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
