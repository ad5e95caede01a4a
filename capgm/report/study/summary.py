"""Group a study's fits by scenario and method."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from capgm.common.estimator_accuracy import PARTS, PERFORMANCE, POOLED, estimands_in, vectors_in
from capgm.common.words import counted
from capgm.data.measures.catalogue import INCLUSION_PREFIX, Measure
from capgm.data.measures.columns import MAIN, is_users_metric, measure_named
from capgm.errors import CapgmError
from capgm.report.study.arms import Arm, Estimate, ScenarioKey, mixes_definitions
from capgm.report.study.estimands import MAIN_PERFORMANCE, estimand_measures
from capgm.report.study.given import given_by_method

REQUIRED_COLUMNS = ("replicate", "method", "status")
SETTING_PREFIX = "method."


class StudySummary:
    """A results table, arranged.

    The columns before `status`, other than the fit, replicate and method, are the factors of a scenario.
    A swept method setting is not one: it is part of the method's label. The order of the rows is immaterial.
    """

    def __init__(self, frame: pd.DataFrame, about: Mapping[str, Any] | None = None) -> None:
        self.about = dict(about or {})
        self.name = str(self.about.get("name") or "study")
        if frame.empty:
            frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *REQUIRED_COLUMNS])))
        require_columns(frame)
        columns = [name for name in frame if not name.startswith(SETTING_PREFIX)]
        used = [
            name for name in columns if frame[name].notna().any() and name not in ("fit", *REQUIRED_COLUMNS)
        ]
        self.factors = [name for name in columns[: columns.index("status")] if name in used]
        numeric = [name for name in used if name not in self.factors and _is_numeric(frame[name])]
        self._find_estimands(numeric)
        self.users_metrics = sorted(
            name for name in numeric if is_users_metric(name) and name not in self._of_estimands
        )
        self.inclusions = sorted(
            (name for name in numeric if name.startswith(INCLUSION_PREFIX)), key=natural_order
        )
        self.metrics = [
            name for name in numeric if not name.startswith(INCLUSION_PREFIX) and name != "converged"
        ]

        self.frame = frame.assign(method=frame["method"].map(as_label)).reset_index(drop=True)
        present = sorted(set(self.frame["method"]), key=natural_order)
        listed = [method for method in self.about.get("methods") or [] if method in present]
        self.methods = list(dict.fromkeys([*listed, *present]))
        self.arms = self._split()
        self.scenarios = list(dict.fromkeys(arm.scenario for arm in self.arms))
        self.metrics += [
            metric
            for metric in self._of_estimands
            if metric not in self.metrics and any(arm.estimate(metric).n for arm in self.arms)
        ]
        self.given = given_by_method(self.frame, self.about)

    def _find_estimands(self, columns: list[str]) -> None:
        """`estimands` are single numbers, and include the elements of the `vectors`."""
        found = estimands_in(columns)
        self.vectors = vectors_in(found, self.about.get("estimands"))
        for name, elements in self.vectors.items():
            if all(element.removeprefix(name).replace("_", "").isdigit() for element in elements):
                elements.sort(key=natural_order)
        self.vector_of = {element: name for name, elements in self.vectors.items() for element in elements}
        self.whole_estimands = sorted({self.vector_of.get(name, name) for name in found}, key=natural_order)
        self.estimands = [one for name in self.whole_estimands for one in self.vectors.get(name, [name])]
        self._of_estimands: dict[str, Measure] = {}
        for name in [*self.vectors, *self.estimands]:
            given, computed = ((), POOLED) if name in self.vectors else (PARTS, PERFORMANCE)
            # A column with the name of a computed measure is the study's own metric.
            parts = [*given, *(part for part in computed if f"{name}_{part}" not in columns)]
            self._of_estimands |= estimand_measures(name, parts)

    def _split(self) -> list[Arm]:
        keys = [self.frame[name].map(as_label) for name in [*self.factors, "method"]]
        arms = []
        for (*scenario, method), fits in self.frame.groupby(keys):
            if fits["replicate"].duplicated().any():
                raise CapgmError(
                    f"The results hold a replicate of {method!r} twice, so they cannot be averaged. "
                    "Put the column that distinguishes them before `status`, or keep one of them."
                )
            succeeded = fits[fits["status"] == "ok"].set_index("replicate").sort_index()
            n_failed = len(fits) - len(succeeded)
            arms.append(Arm(tuple(scenario), method, succeeded, n_failed, self.estimands, self.vectors))
        # As the study lists them. Any that it does not list follow, in natural order.
        listed = [
            tuple(as_label(scenario.get(factor)) for factor in self.factors)
            for scenario in self.about.get("scenarios") or []
        ]
        unlisted = sorted({arm.scenario for arm in arms}, key=lambda key: list(map(natural_order, key)))
        places = {scenario: place for place, scenario in enumerate(dict.fromkeys([*listed, *unlisted]))}
        return sorted(arms, key=lambda arm: (places[arm.scenario], self.methods.index(arm.method)))

    def measure(self, metric: str) -> Measure:
        return self._of_estimands.get(metric) or measure_named(metric)

    def estimand_of(self, metric: str) -> str:
        """The estimand, or the vector, of which this is a measure. Empty for any other metric."""
        return self._of_estimands[metric].spanner if metric in self._of_estimands else ""

    @property
    def main_metrics(self) -> list[str]:
        """Those by which the methods are judged unless others are chosen."""
        main = list(MAIN)
        if mixes_definitions(self.arms, "lpds_test"):
            main.insert(main.index("lpds_test") + 1, "lppd_test")
        of_estimands = [f"{name}_{part}" for name in self.whole_estimands for part in MAIN_PERFORMANCE]
        chosen = [*main, *filter(self.estimand_of, of_estimands), *self.users_metrics]
        return [metric for metric in chosen if metric in self.metrics]

    @cached_property
    def settings(self) -> dict[str, dict[str, str]]:
        """Each method's swept settings, by their columns."""
        columns = [name for name in self.frame if name.startswith(SETTING_PREFIX)]
        firsts = self.frame[["method", *columns]].drop_duplicates("method").to_dict("records")
        return {
            row["method"]: {name: text for name in columns if (text := as_label(row[name]))} for row in firsts
        }

    @cached_property
    def swept(self) -> list[str]:
        """The columns of all swept settings: the data's, then the methods'."""
        return [*self.factors, *dict.fromkeys(name for own in self.settings.values() for name in own)]

    def scenario_of(self, fit: Mapping[str, Any]) -> ScenarioKey:
        return tuple(as_label(fit[factor]) for factor in self.factors)

    def describe(self, scenario: ScenarioKey) -> str:
        named = zip(self.factors, scenario, strict=True)
        return ", ".join(f"{factor} {value}" for factor, value in named if value)

    def record(self, table: str, arm: Arm, metric: str, figure: Estimate, **more: Any) -> dict[str, Any]:
        """One line of the CSV format."""
        figures = {"metric": metric, "mean": figure.mean, "se": figure.se, "lower": None, "upper": None}
        counts = {"replicates": figure.n, "failed": arm.n_failed, "unconverged": arm.n_unconverged}
        rest = {"method": arm.method, "source": "run", "reference": None} | figures | counts | more
        if self.given:
            rest.setdefault("given", self.given.get(arm.method))
        factors = {
            f"data_{factor}" if factor in ("table", *rest) else factor: value
            for factor, value in zip(self.factors, arm.scenario, strict=True)
        }
        return {"table": table} | factors | rest

    @property
    def n_failed(self) -> int:
        return sum(arm.n_failed for arm in self.arms)

    @property
    def n_unconverged(self) -> int:
        return sum(arm.n_unconverged or 0 for arm in self.arms)

    @property
    def n_pending(self) -> int:
        return max(0, int(self.about.get("planned") or 0) - len(self.frame))

    @property
    def headline(self) -> str:
        pending = f", {self.n_pending:,} not yet run" if self.n_pending else ""
        n_stable = sum(arm.n_stable for arm in self.arms)
        stable = f" ({n_stable:,} of them with stable answers)" if n_stable else ""
        return (
            f"{self.name}: {counted(len(self.frame), 'fit')}, {self.n_failed:,} failed, "
            f"{self.n_unconverged:,} unconverged{stable}{pending}."
        )


def require_columns(frame: pd.DataFrame) -> None:
    if missing := [name for name in REQUIRED_COLUMNS if name not in frame]:
        raise CapgmError(
            f"This is not a table of study results: it has no column {missing[0]!r}. "
            "Give a study's folder, or the results.csv that `capgm run` writes there."
        )


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.infer_objects())


def as_label(value: Any) -> str:
    """The same text for 4 and 4.0, since a CSV file and MLflow do not keep them apart."""
    if value is None or value is pd.NA or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def natural_order(text: str) -> list[tuple[float, str]]:
    """Sorts 500 before 1000, and X2 before X10."""
    pieces = re.split(r"((?:^-)?\d+(?:\.\d+)?(?:e-?\d+)?)", text)
    return [(float(piece), piece) if odd % 2 else (0.0, piece) for odd, piece in enumerate(pieces)]
