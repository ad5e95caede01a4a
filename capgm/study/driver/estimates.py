"""The CPU time and memory that a run's remaining fits will take, from earlier fits or else from pilots."""

import math
from collections import defaultdict
from typing import NamedTuple

from capgm.common.messages import say
from capgm.common.words import counted
from capgm.study.driver.forecast import Span
from capgm.study.driver.pilots import Pilot, run_pilot
from capgm.study.driver.preview import CellPreview
from capgm.study.fitting.trial.process import TrialProcess
from capgm.study.plan import Cell, StudyPlan
from capgm.study.record.outcome import total_cost

_MOST_PILOTS = 24  # beyond that, all labels of a method share one pilot
_SPREAD_OF_LENGTHS = 0.5  # the assumed coefficient of variation for fits that run until they converge


class Estimate(NamedTuple):
    seconds: Span  # of CPU, for all the cell's remaining fits
    memory: int  # of one task
    is_piloted: bool


def estimate_cells(study: StudyPlan, previews: list[CellPreview]) -> list[Estimate]:
    """One for each preview. A pilot of a label's most expensive cell is scaled to its others."""
    unknown = [preview.cell for preview in previews if preview.core_seconds is None]
    has_many = len({cell.label for cell in unknown}) > _MOST_PILOTS
    groups: dict[tuple[str, bool], list[Cell]] = defaultdict(list)
    for cell in unknown:
        groups[cell.method.name if has_many else cell.label, _has_free_length(cell)].append(cell)
    if groups:
        say(f"Timing {counted(len(groups), 'short pilot run')}. New samplers are compiled first.")
    piloted: dict[str, Pilot] = {}
    with study.run_context(), TrialProcess() as process:
        for cells in groups.values():
            largest = max(cells, key=_cost)
            pilot = run_pilot(study, largest, process)
            for cell in cells:
                share = _cost(cell) / _cost(largest)
                piloted[cell.key] = Pilot(pilot.seconds.times(share), pilot.memory if share == 1 else 0)
    return [_estimate(preview, piloted.get(preview.cell.key)) for preview in previews]


def _estimate(preview: CellPreview, pilot: Pilot | None) -> Estimate:
    cell = preview.cell
    if pilot is not None:
        n_fits = sum(map(total_cost, preview.remaining)) / _cost(cell)  # a kept model is only measured
        return Estimate(pilot.seconds.times(n_fits), max(cell.demands.peak_memory, pilot.memory), True)
    seconds = preview.core_seconds or 0.0
    # Two standard errors, of the earlier fits' mean length and of the remaining ones'.
    error = 2 * _SPREAD_OF_LENGTHS * math.sqrt(1 / preview.n_timed + 1 / len(preview.remaining))
    margin = 1 + error * _has_free_length(cell)
    return Estimate(Span(seconds / margin, seconds * margin), cell.demands.peak_memory, False)


def _has_free_length(cell: Cell) -> bool:
    return cell.method.is_sampler and cell.method.schedule is None


def _cost(cell: Cell) -> float:
    return total_cost(cell.fit(1))
