"""The progress of a study on standard error: a bar on a terminal or in a notebook, and lines in a log."""

import sys
import time
import warnings

from tqdm import tqdm

from capgm.common.notebook import in_notebook
from capgm.errors import CapgmWarning
from capgm.study.driver.forecast import Forecast, format_duration
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_REDRAWS = 0.5
_FAILURES_ANNOUNCED = 5


class Progress:
    def __init__(self, fits: list[Fit], forecast: Forecast) -> None:
        forecast.expect(fits)
        self._forecast = forecast
        self._total, self._done, self._failed = len(fits), 0, 0
        self._busy_seconds = 0.0
        self._started = self._shown = time.monotonic()
        self._first_result: float | None = None
        # A notebook is no terminal, but it redraws a line as one does.
        disable = False if in_notebook() else None
        self._bar = tqdm(total=len(fits), bar_format="{percentage:3.0f}%|{bar}| {desc}", disable=disable)

    def update(self, ended: list[tuple[Fit, Outcome]], n_cores: int) -> None:
        now = time.monotonic()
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

    def _describe(self, now: float, n_cores: int) -> str:
        failed = f" ({self._failed:,} failed)" if self._failed else ""
        text = f"{self._done:,}/{self._total:,} fits{failed} in {format_duration(now - self._started)}"
        if self._done == self._total:
            return text
        if n_cores == 0:
            return f"{text}, waiting for the cluster to have a node with a CPU"
        if self._first_result is None or (work := self._forecast.remaining_core_seconds()) is None:
            return f"{text}, none has ended yet (the first run on a machine also compiles the samplers)"
        speed = float(n_cores)
        if self._done > 10 * n_cores:
            # By now the cores' actual yield is known, overhead and all.
            speed = min(speed, self._busy_seconds / (now - self._first_result + 1e-9)) or speed
        return f"{text}, about {format_duration(max(work / speed, 1))} remaining on {n_cores} core(s)"

    def _show(self, text: str) -> None:
        if self._bar.disable:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar.n = self._done
            self._bar.set_description_str(text)

    def _announce_failure(self, fit: Fit, failure: Failure) -> None:
        self._failed += 1
        if self._failed <= _FAILURES_ANNOUNCED:
            message = f"Fit {fit.key} ({fit.label}, replicate {fit.replicate}) failed: {failure.error}"
            warnings.warn(message, CapgmWarning, stacklevel=1)
