"""All that a study measures of a fit, in one call."""

from typing import Any, NamedTuple

from capgm.data.generators import Sample
from capgm.study.measures import built_in, combined, convergence, own_metric
from capgm.study.plan import Cell
from capgm.study.plan.data import TableSplit


class Verdict(NamedTuple):
    metrics: dict[str, float]
    blanks: dict[str, str]
    converged: bool | None
    advice: str


def judge(model: Any, train: Sample, test: Sample, cell: Cell) -> Verdict:
    standard = built_in(model, train, test, on_table=isinstance(cell.data, TableSplit))
    own = {name: own_metric(name, plugin.load(), model, train, test) for name, plugin in cell.metrics.items()}
    return Verdict(*combined(standard, own), *convergence(model))
