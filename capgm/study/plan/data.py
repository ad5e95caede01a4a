"""Where a fit's rows come from: a generator, or a random split of a real table."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capgm.data.dataset import Dataset
from capgm.data.generators import GENERATORS, Sample
from capgm.data.generators.sample import checked_sample
from capgm.study.plugins import Plugin

EARLIER_VISITS = 3


@dataclass(frozen=True)
class Simulation:
    """`settings` leaves out those at their default, so that a new setting changes no data."""

    generator: str
    plugin: Plugin | None
    settings: dict[str, Any]
    effect: float | None
    family: str
    n_train: int
    n_test: int
    shared_test: bool
    has_random_truth: bool = False  # whether the generator takes `truth_rng`

    def origin(self) -> list[Any]:
        """What seeds the data. A plug-in's source is left out: a print added to debug it redraws nothing."""
        name = self.plugin.name if self.plugin else self.generator
        return [name, self.settings, self.effect]

    def parameters(self) -> dict[str, Any]:
        sizes = {"n": self.n_train, "n_test": self.n_test, "shared_test": self.shared_test}
        return {"generator": self.generator, "family": self.family, **sizes, **self.settings}

    @property
    def generate(self) -> Callable[..., Any]:
        return self.plugin.load() if self.plugin else GENERATORS[self.generator].generate

    def draw(self, n: int, seed: int, truth_seed: int | None = None) -> Sample:
        """`truth_seed` seeds `truth_rng`. Without one, that follows `seed`."""
        arguments = copy.deepcopy(self.settings)
        if self.has_random_truth:
            arguments["truth_rng"] = np.random.default_rng([seed if truth_seed is None else truth_seed, 1])
        if self.effect is not None:
            arguments["effect"] = float(self.effect)
        returned = self.generate(np.random.default_rng(np.random.SeedSequence(seed)), n, **arguments)
        sample = checked_sample(returned)
        # A user's generator may return its own constant, or fill the same array at its next call.
        return copy.deepcopy(sample) if self.plugin else sample


@dataclass(frozen=True)
class TableSplit:
    """`table` is the key of the table in `StudyPlan.tables`. The test rows are among those left over."""

    table: str
    source: str
    family: str
    n_train: int
    n_test: int
    subject: str | None = None  # the column whose values are kept whole
    subject_hash: str | None = None  # of that column, which moves rows even for a method that is not shown it
    time: str | None = None
    forecast: int | None = None  # the number of final visits to hold out, instead of whole subjects
    event: str | None = None  # a column of booleans
    horizon: float | None = None
    layout_hash: str | None = None  # of those four and their columns, if there are any

    def origin(self) -> list[Any]:
        """What seeds the split. The content is left out, so correcting a value moves no row."""
        return ["split", self.n_train + self.n_test]

    def parameters(self) -> dict[str, Any]:
        sizes = {"n_train": self.n_train, "n_test": self.n_test}
        subject = {"subject": self.subject} if self.subject else {}
        return {"table": self.source, "family": self.family, **sizes, **subject, **self.observing}

    @property
    def observing(self) -> dict[str, Any]:
        """Those that are given of the keys for times and events."""
        given = {name: getattr(self, name) for name in ("time", "forecast", "event", "horizon")}
        return {name: value for name, value in given.items() if value is not None}

    def draw(self, table: Dataset, seed: int) -> tuple[Sample, Sample | None]:
        """Whole units, in random order, go to each set until it is nearest its size.

        A unit is a subject, or else a row.
        """
        units = pd.factorize(table.X[self.subject])[0] if self.subject else np.arange(len(table.y))
        sizes = np.bincount(units)
        order = np.random.default_rng(np.random.SeedSequence(seed)).permutation(len(sizes))
        if self.forecast:
            is_test = last_visits(table.X[self.subject], table.X[self.time], self.forecast, order)
            return self.rows(table, ~is_test), self.rows(table, is_test)
        n_training = _units_nearest(self.n_train, sizes[order[:-1] if self.n_test else order])
        train, rest = np.split(order, [n_training])
        if not self.n_test:
            return self.rows(table, np.isin(units, train)), None
        takes_the_rest = self.n_train + self.n_test == len(units)
        test = rest if takes_the_rest else rest[: _units_nearest(self.n_test, sizes[rest])]
        return self.rows(table, np.isin(units, train)), self.rows(table, np.isin(units, test))

    def rows(self, table: Dataset, chosen: np.ndarray) -> Sample:
        X, y = table.X[chosen], table.y.to_numpy()[chosen]
        event = X.pop(self.event).to_numpy(bool) if self.event else None
        return Sample(X, y, subject=self.subject, time=self.time, event=event, horizon=self.horizon)


def last_visits(subjects: pd.Series, times: pd.Series, n_visits: int, order: np.ndarray) -> np.ndarray:
    """Whether each row is among the last visits of every other subject, in that order, who has 3 more."""
    units = pd.factorize(subjects)[0]
    chosen = order[np.bincount(units)[order] >= n_visits + EARLIER_VISITS][::2]
    from_last = times.groupby(units).rank(method="first", ascending=False).to_numpy()
    return np.isin(units, chosen) & (from_last <= n_visits)


def _units_nearest(n_rows: int, sizes: np.ndarray) -> int:
    return int(np.abs(np.cumsum(sizes) - n_rows).argmin()) + 1
