"""How long the remaining fits will take, judged by those that have finished."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from capgm.study.plan import Fit
from capgm.study.record.journal import Journal
from capgm.study.record.outcome import total_cost


class Forecast:
    """Converts a fit's estimated cost to seconds, at the rate seen for its method or else overall."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = defaultdict(float)
        self._cost: dict[str, float] = defaultdict(float)
        self.n_timed = Counter[str]()  # by label
        self._remaining: dict[str, float] = defaultdict(float)

    @classmethod
    def from_earlier_runs(cls, plan: dict[str, list[str]], journal: Journal) -> "Forecast":
        forecast = cls()
        for label, keys in plan.items():
            for entry in filter(None, map(journal.entries.get, keys)):
                if entry.ok:
                    forecast._observe(label, entry.cost, entry.seconds)
        return forecast

    def expect(self, fits: Iterable[Fit]) -> None:
        for fit in fits:
            self._remaining[fit.label] += total_cost(fit)

    def complete(self, fit: Fit, seconds: float | None) -> None:
        """`seconds` is None if the fit failed."""
        self._remaining[fit.label] -= total_cost(fit)
        if seconds is not None:
            self._observe(fit.label, total_cost(fit), seconds)

    def core_seconds(self, label: str, cost: float, by_other_methods: bool = True) -> float | None:
        if self._cost[label]:
            return cost * self._seconds[label] / self._cost[label]
        if by_other_methods and any(self._cost.values()):
            return cost * sum(self._seconds.values()) / sum(self._cost.values())
        return None

    def remaining_core_seconds(self) -> float | None:
        if not any(self._cost.values()):
            return None
        return max(0.0, sum(self.core_seconds(label, cost) or 0 for label, cost in self._remaining.items()))

    def _observe(self, label: str, cost: float, seconds: float) -> None:
        self.n_timed[label] += 1
        self._cost[label] += cost
        self._seconds[label] += seconds


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class Span(NamedTuple):
    """A forecast from `low` to `high`, which is infinite if nothing bounds it."""

    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> "Span":
        return cls(value, value)

    def times(self, factor: float) -> "Span":
        return Span(self.low * factor, self.high * factor)

    def plus(self, other: "Span") -> "Span":
        return Span(self.low + other.low, self.high + other.high)


def format_span(seconds: Span) -> str:
    low = format_duration(seconds.low)
    if math.isinf(seconds.high):
        return f"over {low}" if seconds.low >= 1 else "unknown"
    high = format_duration(seconds.high)
    return low if low == high else f"{low} to {high}"
