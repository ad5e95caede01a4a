"""Which plug-ins are tried on what, and which failures stop the study."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from capgm.common.messages import warn
from capgm.data.dataset import Dataset
from capgm.errors import CapgmError
from capgm.study.fitting.running import draw_rows, draw_samples, run_fit
from capgm.study.fitting.trial.process import Attempt, TrialProcess
from capgm.study.fitting.trial.randomness import check_randomness
from capgm.study.fitting.trial.small import small_fit
from capgm.study.fitting.trial.truth import DIFFERENT_TRUTHS, truths_differ
from capgm.study.measures import Measured
from capgm.study.plan import Cell, Fit, StudyPlan
from capgm.study.plan.data import Simulation
from capgm.study.plan.own_measures import METRIC
from capgm.study.plugins.r.plugin import RPlugin
from capgm.study.record.outcome import differing_metrics

SECONDS_PER_CALL = 10.0
TOTAL_SECONDS = 30.0
SECONDS_TO_COMPILE = 600.0
# Code that fails on one data set in two is refused once in a thousand studies.
REAL_FITS = 10
SEEDS_COMPARED = 3
NOT_REPEATABLE = (
    "is not repeatable: it gave a different {} for the same data and seed, so its fits cannot be replayed, "
    "and a new metric would change their results. Keep no state between calls, and seed any library or "
    "program that has its own generator, for example with np.random.randint(2**31), or with `seed` in R."
)


def try_plugins(study: StudyPlan, cells: Iterable[Cell] | None = None) -> None:
    """Runs each generator, method, metric and estimand of `cells` (default: all) once, on a small input.

    What fails there is tried on the study's own fits, and refused only if it fails on all of those too.
    Code that is too slow to try is accepted.
    """
    cells = list(study.cells if cells is None else cells)
    by_label = _grouped(cells, lambda cell: cell.label)
    _check_r([same_method[0] for same_method in by_label])
    simulated = [cell for cell in cells if isinstance(cell.data, Simulation) and cell.data.plugin]
    with TrialProcess() as process:
        trial = _Trial(study, process)
        for same_data in _grouped(simulated, lambda cell: repr((cell.data.origin(), _generator(cell)))):
            trial.try_generator(same_data)
            trial.try_bundled_methods_on(same_data)
        for same_method in sorted(by_label, key=lambda same: same[0].method.is_sampler):
            trial.try_method(same_method)
        trial.repeat_methods()
        trial.compare_truths()


def _check_r(cells: list[Cell]) -> None:
    """Outside the trial's time limits, so that a missing R or package is always named."""
    in_r = [cell for cell in cells if isinstance(cell.method.plugin, RPlugin)]
    for cell, *_ in _grouped(in_r, lambda cell: repr((cell.method.name, sorted(cell.method.settings)))):
        try:
            cell.method.build().check()
        except CapgmError as error:
            raise CapgmError(f"The method {cell.label} cannot run. {error}") from None


class _Trial:
    def __init__(self, study: StudyPlan, process: TrialProcess) -> None:
        self.study, self.process = study, process
        self.seconds_left = TOTAL_SECONDS
        self.slow: set[str] = set()
        self.metrics_tried = False
        self.simulated: dict[str, list[Fit]] = {}  # by generator, a fit of each scenario that passed
        self.fitted: list[tuple[tuple[Any, ...], Any]] = []  # each method's call that passed, and its value
        self._last_call: tuple[tuple[Any, ...], Any] = ((), None)

    def try_generator(self, cells: list[Cell]) -> None:
        name = _generator(cells[0])
        if name in self.slow:
            return
        subject = f"The generator {name}{cells[0].scenario_suffix}"
        passed = self._try(subject, name, _simulate, cells)
        checked = Attempt(finished=False)
        if passed:
            seeds = [passed.cell.fit(passed.replicate + i).seeds["data_seed"] for i in range(SEEDS_COMPARED)]
            checked = self._call(check_randomness, passed.cell.data, passed.cell.data.n_train, seeds)
        if not checked.finished:
            self.slow.add(name)
            if self.seconds_left > 0:
                warn(f"{subject} did not finish its trial, so capgm could not check that it uses its `rng`.")
        elif checked.error:
            warn(f"{subject} fails for some seeds. {checked.error}")
        elif finding := checked.value:
            if finding.is_fatal:
                raise CapgmError(f"{subject} {finding.problem}")
            warn(f"The generator {name} {finding.problem}")
        if passed and checked.passed and cells[0].data.n_test:
            self.simulated.setdefault(name, []).append(passed)

    def compare_truths(self) -> None:
        for name, fits in self.simulated.items():
            # A scenario at one end of a sweep may have no signal.
            spread = (fits[place] for place in sorted({0, len(fits) // 2, len(fits) - 1}))
            if any(self._call(truths_differ, fit.cell.data, fit.seeds["data_seed"]).value for fit in spread):
                warn(f"The generator {name} {DIFFERENT_TRUTHS}")

    def repeat_methods(self) -> None:
        for (fit, table), first in self.fitted:
            again = self._call(_fit, fit, table)
            if again.passed and (differing := differing_metrics(first.metrics, again.value.metrics)):
                warn(f"The method {fit.label} {NOT_REPEATABLE.format(differing[0])}")

    def try_bundled_methods_on(self, cells: list[Cell]) -> None:
        """Whether each can take the shape and the columns of one generator's data."""
        for same_method in _grouped(
            [cell for cell in cells if cell.method.is_bundled], lambda cell: cell.label
        ):
            cell = same_method[0]
            if (name := _generator(cell)) not in self.slow:
                self._try(f"The method {cell.label}", name, _select_columns, same_method)

    def try_method(self, cells: list[Cell]) -> None:
        label, method = cells[0].label, cells[0].method
        cells = [cell for cell in cells if _generator(cell) not in self.slow]
        if not cells:
            return
        if method.is_sampler and not cells[0].measures:
            return
        # Slowness in one of the samplers is most often compilation, which the others would need too.
        name = "samplers" if method.is_sampler else method.name
        if name in self.slow:
            return
        if method.is_sampler and not self.metrics_tried:
            self.process.call(SECONDS_TO_COMPILE, _compile, *self._small(cells[0]))
        subject = f"The method {label}" + (", or a metric of it," if cells[0].measures else "")
        if self._try(subject, name, _fit, cells):
            self.metrics_tried = True
            if not method.is_bundled:
                self.fitted.append(self._last_call)
                if fault := self._last_call[1].blanks.get("rhat"):
                    warn(f"In its trial, {label} got no R-hat. {fault}")

    def _try(self, subject: str, name: str, work: Callable[..., Any], cells: list[Cell]) -> Fit | None:
        """The fit on which `work` passed, or None if time ran out."""
        fit, table = self._small(cells[0])
        first = last = self._call(work, fit, table)
        if first.passed:
            return fit
        n_failed = 0
        for fit in islice(self._real_fits(cells), REAL_FITS if first.finished else 0):
            attempt = self._call(work, fit, self._table(fit.cell))
            if attempt.passed:
                return fit
            if not attempt.finished:
                break
            n_failed, last = n_failed + 1, attempt
        if first.finished and (attempt.finished or n_failed > 1 or first.any_input_fails):
            real = f" and on {n_failed} of {n_failed} of the study's own inputs" if n_failed else ""
            raise CapgmError(f"{subject} failed on a small input{real}, so nothing was started. {last.error}")
        if first.finished:
            warn(f"{subject} failed on a small input, and was too slow to try at full size. {first.error}")
        self.slow.add(name)
        return None

    def _call(self, work: Callable[..., Any], *arguments: Any) -> Attempt:
        if self.seconds_left <= 0:
            return Attempt(finished=False)
        self.process.start()
        started = time.monotonic()
        attempt = self.process.call(SECONDS_PER_CALL, work, *arguments)
        self.seconds_left -= time.monotonic() - started
        self._last_call = (arguments, attempt.value)
        return attempt

    def _real_fits(self, cells: list[Cell]) -> Iterator[Fit]:
        """From both ends of the sweeps and between, since a method may fail on some scenarios alone."""
        spread = [cells[0], *cells[: 0 : -max(len(cells) // (REAL_FITS // 2), 1)]]
        for replicate in cells[0].replicates_among(range(1, self.study.replicates + 1)):
            yield from (cell.fit(replicate) for cell in spread)

    def _small(self, cell: Cell) -> tuple[Fit, Dataset | None]:
        return small_fit(cell, self._table(cell))

    def _table(self, cell: Cell) -> Dataset | None:
        return None if isinstance(cell.data, Simulation) else self.study.tables[cell.data.table]


def _simulate(fit: Fit, table: None) -> None:
    draw_rows(fit)


def _select_columns(fit: Fit, table: Dataset | None) -> None:
    draw_samples(fit, table)


def _fit(fit: Fit, table: Dataset | None) -> Measured:
    """The values that must repeat, and the blanks. A user's own metric may be a time."""
    outcome = run_fit(fit, table)
    own = [outcome["measures"][one.id]["metrics"] for one in fit.cell.measures if one.kind == METRIC]
    values = {
        name: value for name, value in outcome["metrics"].items() if not any(name in one for one in own)
    }
    return Measured(values, outcome["blanks"])


def _compile(fit: Fit, table: Dataset | None) -> None:
    run_fit(replace(fit.cell, metrics={}, estimands={}).fit(1), table)


def _generator(cell: Cell) -> str:
    return cell.data.generator if isinstance(cell.data, Simulation) else ""


def _grouped(cells: list[Cell], key: Callable[[Cell], str]) -> list[list[Cell]]:
    groups: dict[str, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return list(groups.values())
