"""Short timed runs, from which a dry run estimates a method that has no finished fit."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from capgm.data.dataset import Dataset
from capgm.mcmc.run_length import (
    LONG_CHAINS,
    RunLength,
    default_cap,
    first_schedule,
    pace_of,
    typical_schedule,
)
from capgm.study.driver.forecast import Span
from capgm.study.fitting.running import run_chain, run_fit, score_fit
from capgm.study.fitting.trial.process import TrialProcess
from capgm.study.fitting.trial.small import TRAINING_ROWS, small_fit
from capgm.study.plan import Cell, Fit, StudyPlan

_SECONDS_OF_SWEEPS = 0.3  # by the rough cost
_FEWEST_SWEEPS, _BASELINE_SWEEPS = 60, 16
_MOST_SCORED = 20_000_000  # rows times draws. Beyond that, scoring time is extrapolated.
_SECONDS_FOR_A_SAMPLER, _SECONDS_TO_COMPILE = 120, 900
_SECONDS_FOR_OTHER_METHODS = 10
_SECONDS_WORTH_REPEATING = 6
_BARE_WORKER_BYTES = 200_000_000


class Pilot(NamedTuple):
    """The time and memory of one fit of a cell."""

    seconds: Span
    memory: int = 0  # the peak, or zero if it was not measured


def run_pilot(study: StudyPlan, cell: Cell, for_samplers: TrialProcess) -> Pilot:
    """The samplers share one process, which loads their kernels once."""
    table = study.table_of(cell.fit(1))
    if not cell.method.is_sampler:
        return _run_other_method(cell, table)
    for_samplers.call(_SECONDS_TO_COMPILE, _load_kernels, cell)
    attempt = for_samplers.call(_SECONDS_FOR_A_SAMPLER, _time_sampler, cell, table)
    return Pilot(attempt.value if attempt.passed else Span(0, math.inf))


def _sweeps_per_chain(cell: Cell) -> Span:
    """A sampler's given length, or else from its first round to its cap."""
    if schedule := cell.method.schedule:
        return Span.exactly(RunLength.of(schedule).n_sweeps)
    settings, n_rows = cell.method.settings, cell.data.n_train
    cap = settings["max_sweeps"] or default_cap(n_rows, pace_of(settings), settings["n_chains"])
    return Span(RunLength.of(first_schedule(n_rows, cap, pace_of(settings))).n_sweeps, cap)


def _run_other_method(cell: Cell, table: Dataset | None) -> Pilot:
    """Time a whole fit. If that is too slow, use a tenth of the rows and allow for quadratic growth."""
    n_train = cell.data.n_train
    for n_rows in dict.fromkeys([n_train, min(max(n_train // 10, TRAINING_ROWS), n_train)]):
        arguments = (cell.fit(1), table) if n_rows == n_train else small_fit(cell, table, n_rows)
        with TrialProcess() as process:  # a new one, so that its peak is this method's
            attempt = again = process.call(_SECONDS_FOR_OTHER_METHODS, _time_fit, *arguments)
            if attempt.passed and attempt.value[0] < _SECONDS_WORTH_REPEATING:  # the first fit also imports
                again = process.call(_SECONDS_FOR_OTHER_METHODS, _time_fit, *arguments)
        if attempt.finished:
            break
    if attempt.error:
        return Pilot(Span(0, math.inf))
    if not attempt.finished:
        return Pilot(Span(_SECONDS_FOR_OTHER_METHODS, math.inf))
    seconds, memory = (again if again.passed else attempt).value[0], attempt.value[1]
    if n_rows == n_train:
        return Pilot(Span.exactly(seconds), memory)
    scaled = seconds * (n_train / n_rows) ** 2
    return Pilot(
        Span(_SECONDS_FOR_OTHER_METHODS, scaled if scaled > _SECONDS_FOR_OTHER_METHODS else math.inf), memory
    )


def _time_fit(fit: Fit, table: Dataset | None) -> tuple[float, int]:
    before = _peak_bytes()
    seconds = run_fit(fit, table, forgiving=True)["seconds"]
    return seconds, _BARE_WORKER_BYTES + _peak_bytes() - before


def _peak_bytes() -> int:
    """Of this process, and of the largest program that it has run, such as R."""
    if sys.platform == "win32":
        return 0
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    own, child = (
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    if sys.platform == "linux":  # getrusage would include the peak inherited from the parent
        own = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return unit * (own + child if child > own else own)


def _load_kernels(cell: Cell) -> None:
    from capgm.models.compiling import Kernels, compile_kernels

    compile_kernels([Kernels.of(cell.method.name, cell.method.settings, cell.method.observes)])


def _time_sampler(cell: Cell, table: Dataset | None) -> Span:
    """Two short chains give the time of a sweep. Copies of one chain give the time of scoring."""
    method, n_chains = cell.method, cell.method.settings["n_chains"]
    rough_sweep = cell.demands.cost * method.n_chains / n_chains
    rough_sweep /= RunLength.of(typical_schedule(method.settings)).n_sweeps
    sweeps = _sweeps_per_chain(cell)
    n_sweeps = max(
        int(min(_SECONDS_OF_SWEEPS / rough_sweep, sweeps.low, 2 * LONG_CHAINS.most_draws)), _FEWEST_SWEEPS
    )
    n_draws = n_chains * typical_schedule(method.settings).n_draws
    n_scored = min(n_draws, _MOST_SCORED // (cell.data.n_train + cell.data.n_test))
    n_new = max(min(n_sweeps // 2, n_scored), _BASELINE_SWEEPS // 2)
    n_copies = min(math.ceil(n_scored / n_new), 1000) or 1

    def shortened(n_sweeps: int, n_draws: int) -> Fit:
        lengths = {"n_burn": n_sweeps - n_draws, "n_draws": n_draws, "thin": 1, "max_sweeps": None}
        settings = method.settings | lengths | {"n_chains": n_copies}
        return replace(cell, method=replace(method, settings=settings)).fit(1)

    baseline = shortened(_BASELINE_SWEEPS, _BASELINE_SWEEPS // 2)
    setting_up = min(run_chain(baseline, 0, table).cpu_seconds for _ in range(2))
    chain = run_chain(fit := shortened(n_sweeps, n_new), 0, table)
    sweep = max(chain.cpu_seconds - setting_up, 0) / (n_sweeps - _BASELINE_SWEEPS)
    copies = [chain._replace(cpu_seconds=0.0)] * n_copies
    scoring = score_fit(fit, copies, table, forgiving=True)["cpu_seconds"]
    scoring *= max(n_draws / (n_copies * n_new), 1)
    return sweeps.times(n_chains * sweep).plus(Span.exactly(n_chains * setting_up + scoring))
