"""How long the chains run: for a given length, or in rounds until they converge, are stable or reach a cap.

Each round's length follows from the draws so far and never from the clock, so that a seed gives one result.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from capgm.mcmc.draws import Schedule
from capgm.mcmc.runs import STOP_GRID

# What stands for the lengths that are left out, when one of them is given.
USUAL_SCHEDULE = Schedule(n_burn=2000, n_draws=1000, thin=10)
MANY_CHAINS = 16  # for a fit that runs until it is stable
_MANY_ROWS = 2000  # with more, a chain seldom leaves its first mode, so it gets the longer race of starts
_ROW_SWEEPS_AT_CAP, _LEAST_CAP, _GREATEST_CAP = 100_000_000, 12_000, 40_000
_LEAST_SHORT_CAP = 1500
_GREATEST_GROWTH = 2.5
# Work is counted in sweeps of one row under CAPGM's default sampler. A core does a few million a second.
WORK_BETWEEN_STOPS, WORK_BEFORE_CHECKPOINTS = 12_500_000, 25_000_000
_MOST_STOPS = 20  # in a round


class Pace(NamedTuple):
    """How the rounds go under one stopping rule."""

    first: Schedule
    most_draws: int  # of a chain; longer chains are thinned to this
    least_growth: float
    dropped_share: float  # of the draws, after each round, so that the burn-in grows with the chain


LONG_CHAINS = Pace(Schedule(n_burn=1000, n_draws=500, thin=2), 1000, 1.5, 1 / 6)
SHORT_CHAINS = Pace(Schedule(n_burn=250, n_draws=100, thin=4), 250, 2.0, 1 / 3)


class RunLength(NamedTuple):
    """What each chain has done. `max_sweeps` is None if the length was given."""

    n_sweeps: int
    n_draws: int
    thin: int
    max_sweeps: int | None = None

    @classmethod
    def of(cls, schedule: Schedule, max_sweeps: int | None = None) -> "RunLength":
        return cls(schedule.n_burn + schedule.n_draws * schedule.thin, *schedule[1:], max_sweeps)

    @property
    def is_at_cap(self) -> bool:
        """Whether there is no room for a draw, even after one more halving of the draws."""
        return self.max_sweeps is None or self.n_sweeps + 2 * self.thin > self.max_sweeps

    @property
    def most_growth(self) -> float:
        """How many times as many sweeps as now the draws could span at the cap."""
        return 1 + max((self.max_sweeps or 0) - self.n_sweeps, 0) / (self.n_draws * self.thin)


class Round(NamedTuple):
    kept: np.ndarray  # the positions of the earlier draws that stay
    n_new: int
    after: RunLength
    n_burn: int = 0

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.n_burn, self.n_new, self.after.thin)

    @property
    def n_sweeps(self) -> int:
        return self.n_burn + self.n_new * self.after.thin

    def stops(self, sweep_work: float) -> list[int]:
        """The counts of its sweeps at which a chain ends its turn and can be checkpointed."""
        least = max(WORK_BETWEEN_STOPS / sweep_work, self.after.n_sweeps / _MOST_STOPS)
        step = math.ceil(least / STOP_GRID) * STOP_GRID
        return [*range(step, self.n_sweeps, step), self.n_sweeps]


def pace_of(settings: Mapping[str, Any]) -> Pace:
    return SHORT_CHAINS if settings.get("until") == "stable" else LONG_CHAINS


def typical_schedule(settings: Mapping[str, Any]) -> Schedule:
    """The given length or else a typical one, by which a study plans its time and memory."""
    short = SHORT_CHAINS.first._replace(n_draws=SHORT_CHAINS.most_draws)
    return given_schedule(settings) or (short if pace_of(settings) is SHORT_CHAINS else USUAL_SCHEDULE)


def given_schedule(settings: Mapping[str, Any]) -> Schedule | None:
    """None if the settings give no length."""
    given = {name: int(settings[name]) for name in Schedule._fields if settings[name] is not None}
    return USUAL_SCHEDULE._replace(**given) if given else None


def default_cap(n_rows: int, pace: Pace = LONG_CHAINS, n_chains: int = 1) -> int:
    """Short chains share what one long chain may take."""
    cap = min(max(_ROW_SWEEPS_AT_CAP // n_rows, _LEAST_CAP), _GREATEST_CAP)
    return cap if pace is LONG_CHAINS else max(cap // n_chains, _LEAST_SHORT_CAP)


def first_schedule(n_rows: int, max_sweeps: int, pace: Pace = LONG_CHAINS) -> Schedule:
    n_burn, n_draws, thin = pace.first
    n_burn = min(n_burn * (2 if n_rows > _MANY_ROWS else 1), max_sweeps // 2)
    return Schedule(n_burn, min(n_draws, (max_sweeps - n_burn) // thin), thin)


def first_round(schedule: Schedule, max_sweeps: int | None = None) -> Round:
    return Round(np.arange(0), schedule.n_draws, RunLength.of(schedule, max_sweeps), schedule.n_burn)


def next_round(length: RunLength, shortfall: float, n_rows: int, pace: Pace = LONG_CHAINS) -> Round:
    """`shortfall` is how many times as long the chains seem to need to be."""
    most_draws, room = max(pace.most_draws, length.n_draws), (length.max_sweeps or 0) - length.n_sweeps
    can_join = _keeps_all_labels(most_draws, n_rows)
    n_old = length.n_draws - int(length.n_draws * pace.dropped_share) if can_join else 0
    growth = min(max(shortfall, pace.least_growth), _GREATEST_GROWTH)
    n_sweeps = int(max(growth * length.n_draws - n_old, pace.first.n_draws / 2) * length.thin)
    # A last round too short to better the verdict is made part of this one.
    if n_sweeps * (1.25 if can_join else 2) > room:
        n_sweeps = room
    step = 1
    while math.ceil(n_old / step) + n_sweeps // (step * length.thin) > most_draws:
        step *= 2
    kept = np.arange(length.n_draws - 1, length.n_draws - 1 - n_old, -step)[::-1]
    return _round(length, kept, n_sweeps // (step * length.thin), step * length.thin)


def round_of(length: RunLength, n_draws: int, n_rows: int) -> Round:
    """A round that leaves each chain with this many more draws."""
    total = length.n_draws + n_draws
    kept = np.arange(length.n_draws if _keeps_all_labels(total, n_rows) else 0)
    plan = _round(length, kept, total - len(kept), length.thin)
    # A fit that ran until converged is still judged by that standard.
    cap = length.max_sweeps and max(length.max_sweeps, plan.after.n_sweeps)
    return plan._replace(after=plan.after._replace(max_sweeps=cap))


def _keeps_all_labels(n_draws: int, n_rows: int) -> bool:
    """If not, sets of draws cannot be joined, and a round's draws replace the earlier ones."""
    return Schedule(0, n_draws).label_stride(n_rows) == 1


def _round(length: RunLength, kept: np.ndarray, n_new: int, thin: int) -> Round:
    after = RunLength(length.n_sweeps + n_new * thin, len(kept) + n_new, thin, length.max_sweeps)
    return Round(kept, n_new, after)
