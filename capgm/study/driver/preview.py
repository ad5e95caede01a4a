"""What a run would compute, without computing or writing anything."""

from pathlib import Path
from typing import NamedTuple

from capgm.study.driver.batches import batches
from capgm.study.driver.forecast import Forecast
from capgm.study.driver.ledger import Ledger
from capgm.study.driver.notices import announce_edits
from capgm.study.plan import Cell, Fit, StudyPlan
from capgm.study.record.journal import DraftJournal
from capgm.study.record.kept_models import kept_path
from capgm.study.record.outcome import total_cost
from capgm.study.record.store import Store

_MODELS_MEASURED = 10


class CellPreview(NamedTuple):
    cell: Cell
    n_done: int
    remaining: list[Fit]  # each with its order
    core_seconds: float | None  # None until the folder holds a finished fit of the method
    model_bytes: int  # of the models that it will keep
    n_timed: int  # the finished fits on which `core_seconds` rests


def preview_run(study: StudyPlan, folder: Path, rescore: bool = False) -> list[CellPreview]:
    """With a target, this goes as far as the first batch that is incomplete."""
    store = Store(folder, DraftJournal)
    ledger = Ledger(study, store, rescore)
    planned: dict[str, list[Fit]] = {cell.key: [] for cell in study.cells}
    for fits in batches(study, ledger):
        for fit in fits:
            planned[fit.cell.key].append(fit)
        if not all(fit.order.is_repeat for fit in ledger.remaining(fits)):
            break

    announce_edits(ledger)
    forecast = Forecast.from_earlier_runs(store.manifest.plan, store.journal)
    previews = []
    for cell in study.cells:
        fits = planned[cell.key]
        remaining = ledger.remaining(fits)
        cost = sum(map(total_cost, remaining))
        seconds = forecast.core_seconds(cell.label, cost, by_other_methods=False) if remaining else 0.0
        n_to_keep = sum(fit.order.keep and not fit.order.from_kept for fit in remaining)
        model_bytes = n_to_keep and n_to_keep * _bytes_per_model(cell, fits[:_MODELS_MEASURED], folder)
        n_done, n_timed = len(fits) - len(remaining), forecast.n_timed[cell.label]
        previews.append(CellPreview(cell, n_done, remaining, seconds, model_bytes, n_timed))
    return previews


def _bytes_per_model(cell: Cell, fits: list[Fit], folder: Path) -> int:
    sizes = [path.stat().st_size for fit in fits if (path := kept_path(folder, fit)).is_file()]
    return sum(sizes) // len(sizes) if sizes else cell.demands.model_bytes
