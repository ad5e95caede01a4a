"""A checked study, and the fits that it asks for."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from capgm.data.dataset import Dataset
from capgm.study.plan.fits import Cell, Fit
from capgm.study.plan.own_measures import OwnMeasure

SNAPSHOT_VERSION = 1


class Target(NamedTuple):
    """Add `batch` replicates at a time until `metric` has this standard error for each of `methods`."""

    metric: str
    standard_error: float
    batch: int
    max_replicates: int
    methods: list[str] | None


@dataclass(frozen=True)
class StudyPlan:
    """`factors` names the columns that tell its scenarios apart. Replicates 1 to `keep` keep their models."""

    name: str
    description: str
    seed: int
    replicates: int
    reference: str | None
    target: Target | None
    factors: list[str]
    scenarios: list[dict[str, Any]]  # their values, in the order of the file
    keep: int
    cells: list[Cell]
    tables: dict[str, Dataset]
    text: str
    path: str
    overrides: dict[str, Any]
    sources: dict[str, str]
    refit: tuple[str, ...] = ()  # the labels whose recorded fits this run is to replace
    # What its code must run inside, such as an archive's working folder.
    run_context: Callable[[], AbstractContextManager[None]] = nullcontext

    @property
    def methods(self) -> dict[str, str]:
        """Each label's method, in the order of the file."""
        return {cell.label: cell.method.name for cell in self.cells}

    @property
    def labels(self) -> list[str]:
        return list(self.methods)

    @property
    def measures(self) -> list[OwnMeasure]:
        return self.cells[0].measures

    def table_of(self, fit: Fit) -> Dataset | None:
        return None if fit.table is None else self.tables[fit.table]

    def snapshot(self) -> dict[str, Any]:
        """All that `restore_study` needs, real tables aside, as JSON values."""
        parts = {"text": self.text, "path": self.path, "overrides": self.overrides, "sources": self.sources}
        return {"version": SNAPSHOT_VERSION, **parts}


def plan_fits(study: StudyPlan, replicates: int | range | None = None) -> Iterator[Fit]:
    """The most expensive fits first. Replicates count from 1; a range asks for those alone."""
    wanted = _numbers(study, replicates)
    for cell in sorted(study.cells, key=lambda cell: -cell.demands.cost):
        yield from map(cell.fit, cell.replicates_among(wanted))


def count_fits(study: StudyPlan, replicates: int | range | None = None) -> int:
    wanted = _numbers(study, replicates)
    return sum(len(cell.replicates_among(wanted)) for cell in study.cells)


def _numbers(study: StudyPlan, replicates: int | range | None) -> range:
    if isinstance(replicates, range):
        return replicates
    return range(1, (study.replicates if replicates is None else replicates) + 1)
