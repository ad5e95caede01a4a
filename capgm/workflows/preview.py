"""What `--dry-run` says: the fits that a run would compute, and what they would take."""

import math
import shutil
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from itertools import groupby
from pathlib import Path

from joblib import cpu_count

from capgm.common.words import counted
from capgm.study.driver.estimates import Estimate, estimate_cells
from capgm.study.driver.forecast import Span, format_span
from capgm.study.driver.notices import NEW, REPEATED, describe_repeats, kind_of_work
from capgm.study.driver.preview import CellPreview
from capgm.study.plan import StudyPlan
from capgm.workflows.listing import as_columns, describe_factors, format_size
from capgm.workflows.run import RunOptions, check_run


def describe_preview(study: StudyPlan, folder: Path, options: RunOptions) -> Iterator[str]:
    previews = check_run(study, folder, options)
    to_run = [preview for preview in previews if preview.remaining]
    estimates = estimate_cells(study, to_run)
    if to_run:
        header = ["Method", "Data", "Replicates", "CPU time", "Memory per task"]
        yield as_columns(header, list(map(_row, to_run, estimates))) + "\n"
    work = Counter(kind_of_work(fit) for preview in to_run for fit in preview.remaining)
    n_done = sum(preview.n_done for preview in previews)
    yield f"{counted(work[NEW] + work[REPEATED], 'fit')} to run, and {n_done:,} done, in {folder}."
    yield from describe_repeats(work)
    if to_run:
        yield from _totals(estimates, options.workers or cpu_count())
        yield from _memory_advice(to_run, estimates)
    if study.keep:
        yield from _disk_estimate(previews, folder)
    if to_run and (target := study.target):
        yield f"Batches of {target.batch} replicates may follow, up to {target.max_replicates}."


def _row(preview: CellPreview, estimate: Estimate) -> list[str]:
    replicates = _ranges([fit.replicate for fit in preview.remaining])
    needs = format_span(estimate.seconds), format_size(estimate.memory)
    return [preview.cell.label, describe_factors(preview.cell.scenario), replicates, *needs]


def _disk_estimate(previews: list[CellPreview], folder: Path) -> Iterator[str]:
    if needed := sum(preview.model_bytes for preview in previews):
        existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        free = shutil.disk_usage(existing).free
        needed_text, free_text = format_size(needed), format_size(free)
        yield f"The models to keep will take about {needed_text} of disk space, and {free_text} is free."
    if others := dict.fromkeys(
        preview.cell.label for preview in previews if not preview.cell.method.is_sampler
    ):
        yield f"Only draws_ are kept for {', '.join(others)}. A metric that needs more will refit them."


def _totals(estimates: list[Estimate], n_cores: int) -> Iterator[str]:
    total = reduce(Span.plus, (estimate.seconds for estimate in estimates))
    bases = sorted({"short pilots" if estimate.is_piloted else "earlier fits" for estimate in estimates})
    yield (
        f"CPU time: {format_span(total)}, or {format_span(total.times(1 / n_cores))} on "
        f"{counted(n_cores, 'core')}, based on {' and '.join(bases)}."
    )
    if math.isinf(total.high):
        yield "A pilot failed or did not finish in time. Run with `--replicates 1` to get an estimate."
    elif total.high > 1.5 * total.low:
        yield "The range is wide where a fit's length is not fixed. It narrows as more fits finish."
    largest = max(estimate.memory for estimate in estimates)
    together = format_size(n_cores * largest)
    yield f"Memory: up to {format_size(largest)} per task, or {together} on {counted(n_cores, 'core')}."


def _memory_advice(to_run: list[CellPreview], estimates: list[Estimate]) -> Iterator[str]:
    short = {
        preview.cell.label: estimate.memory
        for preview, estimate in zip(to_run, estimates, strict=True)
        if estimate.memory > 1.5 * preview.cell.demands.peak_memory
    }
    for label, memory in short.items():
        with_margin = math.ceil(1.2 * memory / 1e8) / 10
        yield f"{label} used more memory than is reserved for it. Set `memory: {with_margin:g}GB`."


def _ranges(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
