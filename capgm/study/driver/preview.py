"""What a run would compute, without computing or writing anything."""

from pathlib import Path
from typing import NamedTuple

from capgm.study.driver.agenda import batches, is_done
from capgm.study.driver.forecast import Forecast
from capgm.study.plan import Cell, Fit, StudyPlan
from capgm.study.record.outcome import total_cost
from capgm.study.record.store import Store


class CellPreview(NamedTuple):
    cell: Cell
    n_done: int
    replicates: list[int]  # those to run
    core_seconds: float | None  # None until the folder holds a finished fit of the method


def preview_run(study: StudyPlan, folder: Path) -> list[CellPreview]:
    """With a target, this goes as far as the first batch that is incomplete."""
    store = Store(folder)
    by_cell: dict[str, list[Fit]] = {cell.key: [] for cell in study.cells}
    for fits in batches(study, store.journal):
        for fit in fits:
            by_cell[fit.cell.key].append(fit)
        if not all(is_done(fit, store.journal) for fit in fits):
            break

    forecast = Forecast.from_earlier_runs(store.manifest.plan, store.journal)
    previews = []
    for cell in study.cells:
        missing = [fit for fit in by_cell[cell.key] if not is_done(fit, store.journal)]
        cost = sum(map(total_cost, missing))
        seconds = forecast.core_seconds(cell.label, cost, by_other_methods=False) if missing else 0.0
        n_done = len(by_cell[cell.key]) - len(missing)
        previews.append(CellPreview(cell, n_done, [fit.replicate for fit in missing], seconds))
    return previews
