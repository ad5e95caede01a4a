"""A cell is one method on one kind of data. A fit is one replicate of a cell."""

from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from capgm.data.generators import Sample
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.plan.demands import MEASURING_SHARE, Demands
from capgm.study.plan.identity import as_scalar, content_hash, key_of, results_version, seed_of
from capgm.study.plan.keyed_settings import keyed_settings
from capgm.study.plan.methods import Method
from capgm.study.plan.own_measures import ESTIMAND, METRIC, OwnMeasure
from capgm.study.plugins import Plugin
from capgm.study.signatures import defaults_of


@dataclass(frozen=True)
class Cell:
    """`scenario` holds the factors of the data, and `swept` the method's swept settings.

    `stream` seeds the chains. It leaves out source code, so adding a print changes no draw.
    """

    stream: str
    rows: list[Any]  # what determines the rows, beyond the data's settings
    corrections: tuple[str, ...]  # the corrected defaults that may change its draws
    label: str
    scenario: dict[str, Any]
    swept: dict[str, Any]
    seed: int
    data: Simulation | TableSplit
    method: Method
    metrics: dict[str, Plugin]
    estimands: dict[str, Plugin]
    demands: Demands
    max_replicates: int | None
    time_limit: float | None
    adopts: bool = True  # whether records under its uncorrected keys may be its own, and not another cell's

    @cached_property
    def key(self) -> str:
        """Covers all that determines the draws."""
        key = self.uncorrected_key({}, self.results_version)
        return key_of(key, self.corrections) if self.corrections else key

    @property
    def results_version(self) -> int | list[Any]:
        return results_version(self.method.name, self.method.results_version, self.method.chosen)

    def uncorrected_key(self, metrics: dict[str, str], version: int | list[Any] = 1) -> str:
        """The key by the first release's rule, which also hashed the fingerprints of the study's metrics."""
        data, method = self.data, self.method
        return key_of(
            version,
            self.seed,
            [data.origin(), data.n_train, data.n_test, self.rows],
            [self.stream, method.plugin and method.plugin.fingerprint, keyed_settings(method)[0]],
            metrics,
        )

    @property
    def measures(self) -> list[OwnMeasure]:
        kinds = {METRIC: self.metrics, ESTIMAND: self.estimands}
        return [OwnMeasure(kind, *named) for kind, plugins in kinds.items() for named in plugins.items()]

    @property
    def factors(self) -> dict[str, Any]:
        return {**self.scenario, "method": self.label, **self.swept}

    @property
    def scenario_suffix(self) -> str:
        """Such as " (effect 2, n 500)", to follow a name in a message."""
        values = [f"{name} {value}" for name, value in self.scenario.items() if value is not None]
        return f" ({', '.join(values)})" if values else ""

    @property
    def settings(self) -> dict[str, Any]:
        """What a metric gets as `scenario`: the factors, and the data's settings with their defaults."""
        data = self.data
        usual = defaults_of(data.generate) if isinstance(data, Simulation) else {}
        factors = {name: value for name, value in self.factors.items() if value is not None}
        return {"effect": None} | usual | factors | data.parameters()

    def fit(self, replicate: int) -> "Fit":
        return Fit(key_of(self.key, replicate), self, replicate)

    def replicates_among(self, wanted: range) -> range:
        stop = wanted.stop if self.max_replicates is None else min(wanted.stop, self.max_replicates + 1)
        return range(wanted.start, stop, wanted.step)


def stream_and_rows(
    data: Simulation | TableSplit, method: Method, shown: Sample | None
) -> tuple[str, list[Any]]:
    """Those two fields of a cell. `shown` is what the method sees of a real table."""
    columns: Any = astuple(method.columns)
    if isinstance(data, Simulation):
        rows = [data.plugin and data.plugin.fingerprint, data.shared_test]
        rows += ["truth_rng"] if data.has_random_truth else []
    elif shown is not None:
        columns, rows = list(shown.X.columns), [content_hash(shown.X, shown.y)]
        rows += [data.subject_hash] if data.subject else []
        rows += [data.layout_hash] if data.layout_hash else []
    return key_of(
        method.plugin.name if method.plugin else method.name, keyed_settings(method)[1], columns
    ), rows


class Order(NamedTuple):
    """What a worker is asked to do for a fit. By default it samples, and computes every measure."""

    keep: bool = False  # whether to send the model back
    is_repeat: bool = False  # the fit already has a good record
    from_kept: bool = False  # whether to measure the kept model, in place of sampling
    model: bytes = b""  # the kept model's file, attached just before the task is sent
    measures: tuple[str, ...] | None = None  # the ids of the own measures to compute, if not all
    built_in: bool = True
    traces: bool = False  # whether to send back short traces for the report


class Fit(NamedTuple):
    """`key` is that of the fit's record. It is `planned_key`, unless an earlier release made the fit."""

    key: str
    cell: Cell
    replicate: int
    order: Order = Order()

    @property
    def planned_key(self) -> str:
        return key_of(self.cell.key, self.replicate)

    @property
    def stand_in(self) -> dict[str, str]:
        """The field of a record by which it is found under another key than the planned one."""
        return {} if self.key == self.planned_key else {"stands_for": self.planned_key}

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
        seeds = {"data_seed": data_seed, "test_seed": test_seed, "method_seed": method_seed}
        if isinstance(data, Simulation) and data.has_random_truth:
            # Of the generator's name alone, so that a replicate's scenarios differ only in what was swept.
            seeds["truth_seed"] = seed_of("truth", seed, data.origin()[0], self.replicate)
        return seeds

    @property
    def n_chains(self) -> int:
        return 1 if self.order.from_kept else self.cell.method.n_chains

    @property
    def most_threads(self) -> int:
        """A sampler's chains that run until they converge share one task, and can each use a CPU of it."""
        method = self.cell.method
        is_shared = method.is_sampler and not method.schedule and not self.order.from_kept
        return method.settings["n_chains"] if is_shared else 1

    @property
    def table(self) -> str | None:
        return self.cell.data.table if isinstance(self.cell.data, TableSplit) else None

    @property
    def time_limit(self) -> float | None:
        """Of each task. Kept draws may turn out not to be enough, and one task then runs all the chains."""
        limit = self.cell.time_limit
        return limit * (self.cell.method.own_chains or 1) if limit and self.order.from_kept else limit

    @property
    def cost(self) -> float:
        return self.cell.demands.cost * (MEASURING_SHARE if self.order.from_kept else 1)
