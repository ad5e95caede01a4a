"""Where a fit's rows come from: a generator, or a random split of a real table."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from capgm.data.dataset import Dataset
from capgm.data.generators import GENERATORS, Sample
from capgm.data.generators.sample import checked_sample
from capgm.study.plugins import Plugin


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

    def origin(self) -> list[Any]:
        """What seeds the data. A plug-in's source is left out: a print added to debug it redraws nothing."""
        name = self.plugin.name if self.plugin else self.generator
        return [name, self.settings, self.effect]

    def parameters(self) -> dict[str, Any]:
        sizes = {"n": self.n_train, "n_test": self.n_test, "shared_test": self.shared_test}
        return {"generator": self.generator, "family": self.family, **sizes, **self.settings}

    def draw(self, n: int, seed: int) -> Sample:
        generate = self.plugin.load() if self.plugin else GENERATORS[self.generator].generate
        arguments = copy.deepcopy(self.settings)
        if self.effect is not None:
            arguments["effect"] = float(self.effect)
        returned = generate(np.random.default_rng(np.random.SeedSequence(seed)), n, **arguments)
        sample = checked_sample(returned, n)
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

    def origin(self) -> list[Any]:
        """What seeds the split. The content is left out, so correcting a value moves no row."""
        return ["split", self.n_train + self.n_test]

    def parameters(self) -> dict[str, Any]:
        return {"table": self.source, "family": self.family, "n_train": self.n_train, "n_test": self.n_test}

    def draw(self, table: Dataset, seed: int) -> tuple[Sample, Sample]:
        order = np.random.default_rng(np.random.SeedSequence(seed)).permutation(len(table.y))
        train, test = (
            Sample(table.X.iloc[rows], table.y.to_numpy()[rows])
            for rows in map(np.sort, np.split(order[: self.n_train + self.n_test], [self.n_train]))
        )
        return train, test
