"""The progress of a study on standard error: a bar on a terminal or in a notebook, and lines in a log."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from tqdm import tqdm

from capgm.common.messages import say, warn
from capgm.common.notebook import in_notebook
from capgm.common.words import counted
from capgm.study.driver.forecast import Forecast, format_duration
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome

if TYPE_CHECKING:
    from capgm.study.execution.scheduler import RunningTask

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_REDRAWS = 0.5
_FAILURES_ANNOUNCED = 5
# A fit is overdue once it has run for this long, and for this many times what was forecast.
_SECONDS_NEVER_OVERDUE = 20
_OVERDUE_RATIO = 10
_SECONDS_WITHOUT_FORECAST = 30


class Progress:
    def __init__(self, fits: list[Fit], forecast: Forecast) -> None:
        forecast.expect(fits)
        self._forecast = forecast
        self._total, self._done, self._failed = len(fits), 0, 0
        self._busy_seconds = 0.0
        self._started = self._shown = time.monotonic()
        self._first_result: float | None = None
        self._running: list[RunningTask] = []
        self._looked = self._started
        self._warned_of: set[str] = set()  # labels
        # A notebook is not a terminal, but it can redraw a line.
        disable = False if in_notebook() else None
        self._bar = tqdm(total=len(fits), bar_format="{percentage:3.0f}%|{bar}| {desc}", disable=disable)

    def update(
        self, ended: list[tuple[Fit, Outcome]], n_cores: int, running: Callable[[], list["RunningTask"]]
    ) -> None:
        now = time.monotonic()
        if now - self._looked >= _SECONDS_BETWEEN_REDRAWS:
            self._looked, self._running = now, running()
            self._announce_overdue()
        for fit, outcome in ended:
            self._done += 1
            if isinstance(outcome, Failure):
                self._announce_failure(fit, outcome)
                seconds = outcome.seconds
            else:
                seconds = outcome["seconds"]
            self._forecast.complete(fit, None if isinstance(outcome, Failure) else seconds)
            if self._first_result is not None:
                self._busy_seconds += seconds or 0.0
        is_first = bool(ended) and self._first_result is None
        if is_first:
            self._first_result = now
        interval = _SECONDS_BETWEEN_LINES if self._bar.disable else _SECONDS_BETWEEN_REDRAWS
        if is_first or now - self._shown >= interval or (ended and self._done == self._total):
            self._shown = now
            self._show(self._describe(now, n_cores))

    def close(self) -> None:
        self._bar.close()

    def describe_running(self) -> list[str]:
        """A line for each task."""
        return [
            f"{_describe_task(task)}{f'. {self._advice(task.fit)}' if self._is_overdue(task) else ''}"
            for task in self._running
        ]

    def _describe(self, now: float, n_cores: int) -> str:
        failed = f" ({self._failed:,} failed)" if self._failed else ""
        text = f"{self._done:,}/{self._total:,} fits{failed} in {format_duration(now - self._started)}"
        if self._done == self._total:
            return text
        if n_cores == 0:
            return f"{text}, waiting for a node with a CPU to join the cluster"
        if overdue := next(filter(self._is_overdue, self._running), None):
            return f"{text}, overdue: {_describe_task(overdue)}"
        if self._first_result is None or (work := self._forecast.remaining_core_seconds()) is None:
            if self._running:
                return f"{text}, {_describe_task(self._running[0])}"
            return f"{text}, starting (the first run on a machine also compiles the samplers)"
        speed = float(n_cores)
        if self._done > 10 * n_cores:
            # By now the actual throughput is known, including overhead.
            speed = min(speed, self._busy_seconds / (now - self._first_result + 1e-9)) or speed
        text = (
            f"{text}, about {format_duration(max(work / speed, 1))} remaining on {counted(n_cores, 'core')}"
        )
        longest = next((task for task in self._running if task.progress), None)
        if longest and longest.seconds >= _SECONDS_BETWEEN_LINES:
            return f"{text}; {_describe_task(longest)}"
        return text

    def _show(self, text: str) -> None:
        if self._bar.disable:
            say(text)
        else:
            self._bar.n = self._done
            self._bar.set_description_str(text)

    def _is_overdue(self, task: "RunningTask") -> bool:
        """capgm's samplers always finish, so each is compared only with its own fits."""
        if task.seconds < _SECONDS_NEVER_OVERDUE:
            return False
        fit, is_sampler = task.fit, task.fit.cell.method.is_sampler
        forecast = self._forecast.core_seconds(fit.label, fit.cost, by_other_methods=not is_sampler)
        if forecast is None and is_sampler:
            return False
        return task.seconds > _OVERDUE_RATIO * (_SECONDS_WITHOUT_FORECAST if forecast is None else forecast)

    def _advice(self, fit: Fit) -> str:
        usual = self._forecast.core_seconds(fit.label, fit.cost, by_other_methods=False)
        basis = f"No fit of {fit.label} has finished yet."
        if usual is not None:
            basis = f"Other fits of {fit.label} suggest {format_duration(usual)}."
        if fit.time_limit is not None:
            return f"{basis} It will be stopped at its time limit of {format_duration(fit.time_limit)}."
        return (
            f"{basis} If it is stuck, stop the study (finished fits are safe), give the method a "
            "`time_limit` and run it again. The fit will then fail with a traceback that shows where it was "
            "stuck."
        )

    def _announce_overdue(self) -> None:
        for task in self._running:
            if task.fit.label not in self._warned_of and self._is_overdue(task):
                self._warned_of.add(task.fit.label)
                warn(f"Overdue: {_describe_task(task)}. {self._advice(task.fit)}")

    def _announce_failure(self, fit: Fit, failure: Failure) -> None:
        self._failed += 1
        if self._failed <= _FAILURES_ANNOUNCED:
            warn(f"Fit {fit.key} ({fit.label}, replicate {fit.replicate}) failed: {failure.error}")


def _describe_task(task: "RunningTask") -> str:
    fit, chain = task.fit, "" if task.chain is None else f", chain {task.chain + 1}"
    cpus = f" on {task.n_cpus} CPUs" if task.n_cpus > 1 else ""
    named = f"fit {fit.key} ({fit.label}, replicate {fit.replicate}{chain})"
    text = f"{named} has run for {format_duration(task.seconds)}{cpus}"
    return f"{text}: {task.progress}" if task.progress else text
