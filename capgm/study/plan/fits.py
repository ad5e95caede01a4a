"""A cell is one method on one kind of data. A fit is one replicate of a cell."""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from capgm.data.generators import Sample
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.plan.demands import Demands
from capgm.study.plan.identity import as_scalar, content_hash, key_of, results_version, seed_of
from capgm.study.plan.keyed_settings import keyed_settings
from capgm.study.plan.methods import Method
from capgm.study.plugins import Plugin


@dataclass(frozen=True)
class Cell:
    """`scenario` holds the factors of the data, and `swept` the method's swept settings."""

    key: str
    stream: str
    label: str
    scenario: dict[str, Any]
    swept: dict[str, Any]
    seed: int
    data: Simulation | TableSplit
    method: Method
    metrics: dict[str, Plugin]
    demands: Demands
    max_replicates: int | None
    time_limit: float | None

    @property
    def factors(self) -> dict[str, Any]:
        return {**self.scenario, "method": self.label, **self.swept}

    def fit(self, replicate: int) -> "Fit":
        return Fit(key_of(self.key, replicate), self, replicate)

    def replicates_among(self, wanted: range) -> range:
        stop = wanted.stop if self.max_replicates is None else min(wanted.stop, self.max_replicates + 1)
        return range(wanted.start, stop, wanted.step)


def cell_identity(
    seed: int, data: Simulation | TableSplit, method: Method, metrics: dict[str, Plugin], shown: Sample | None
) -> tuple[str, str]:
    """A cell's key, which covers all that determines its results, and its stream, which seeds its chains.

    `shown` is what the method sees of a real table. The stream leaves out metrics and source
    code, so that a fit makes the same draws after a metric or a print is added.
    """
    columns: Any = astuple(method.columns)
    if isinstance(data, Simulation):
        rows = [data.plugin and data.plugin.fingerprint, data.shared_test]
    elif shown is not None:
        columns, rows = list(shown.X.columns), [content_hash(shown.X, shown.y)]
    settings, chosen = keyed_settings(method)
    stream = key_of(method.plugin.name if method.plugin else method.name, chosen, columns)
    key = key_of(
        results_version(method.name),
        seed,
        [data.origin(), data.n_train, data.n_test, rows],
        [stream, method.plugin and method.plugin.fingerprint, settings],
        {name: plugin.fingerprint for name, plugin in metrics.items()},
    )
    return key, stream


class Fit(NamedTuple):
    key: str
    cell: Cell
    replicate: int

    @property
    def label(self) -> str:
        return self.cell.label

    @property
    def factors(self) -> dict[str, Any]:
        """The columns that describe the fit in a table of results, in order."""
        cell = self.cell
        return {**cell.scenario, "replicate": self.replicate, "method": cell.label, **cell.swept}

    @property
    def parameters(self) -> dict[str, Any]:
        """Every setting of the data and the method, for a tracker."""
        data, method = self.cell.data, self.cell.method
        columns = {name: value for name, value in vars(method.columns).items() if value}
        of_method = {"name": method.name, **columns, **method.settings}
        return {
            "seed": self.cell.seed,
            **{f"data.{name}": as_scalar(value) for name, value in data.parameters().items()},
            **{f"method.{name}": as_scalar(value) for name, value in of_method.items()},
        }

    @property
    def seeds(self) -> dict[str, int]:
        """The data's seeds leave out the method, so that methods can be compared in pairs."""
        seed, data = self.cell.seed, self.cell.data
        data_seed = seed_of("train", seed, data.origin(), data.n_train, self.replicate)
        if isinstance(data, TableSplit):
            test_seed = data_seed
        else:
            test_seed = seed_of("test", seed, data.origin(), None if data.shared_test else self.replicate)
        method_seed = seed_of("method", data_seed, self.cell.stream)
        return {"data_seed": data_seed, "test_seed": test_seed, "method_seed": method_seed}

    @property
    def n_chains(self) -> int:
        return self.cell.method.n_chains

    @property
    def needs_kernels(self) -> bool:
        return self.cell.method.is_sampler

    @property
    def table(self) -> str | None:
        return self.cell.data.table if isinstance(self.cell.data, TableSplit) else None

    @property
    def time_limit(self) -> float | None:
        return self.cell.time_limit

    @property
    def cost(self) -> float:
        return self.cell.demands.cost

    @property
    def memory(self) -> int:
        return self.cell.demands.memory

    @property
    def scoring_memory(self) -> int:
        return self.cell.demands.scoring_memory
