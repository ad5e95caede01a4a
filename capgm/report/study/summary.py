"""Group a study's fits by scenario and method."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from capgm.common.estimator_accuracy import estimands_in
from capgm.data.measures.catalogue import INCLUSION_PREFIX, Measure
from capgm.data.measures.columns import MAIN, is_users_metric, measure_named
from capgm.errors import CapgmError
from capgm.report.formats.layout import counted
from capgm.report.study.arms import Arm, Estimate, ScenarioKey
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
        self.estimands = sorted(estimands_in(numeric))
        self._of_estimands = {
            metric: measure for name in self.estimands for metric, measure in estimand_measures(name).items()
        }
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

    def _split(self) -> list[Arm]:
        keys = [self.frame[name].map(as_label) for name in [*self.factors, "method"]]
        arms = []
        for (*scenario, method), fits in self.frame.groupby(keys):
            if fits["replicate"].duplicated().any():
                raise CapgmError(
                    f"The results hold a replicate of {method!r} twice, so they cannot be averaged. "
                    "Put the column that tells the two apart before `status`, or keep one of them."
                )
            succeeded = fits[fits["status"] == "ok"].set_index("replicate").sort_index()
            arms.append(Arm(tuple(scenario), method, succeeded, len(fits) - len(succeeded), self.estimands))
        return sorted(
            arms, key=lambda arm: (list(map(natural_order, arm.scenario)), self.methods.index(arm.method))
        )

    def measure(self, metric: str) -> Measure:
        return self._of_estimands.get(metric) or measure_named(metric)

    @property
    def main_metrics(self) -> list[str]:
        """Those by which the methods are judged unless others are chosen."""
        of_estimands = [f"{name}_{part}" for name in self.estimands for part in MAIN_PERFORMANCE]
        return [metric for metric in [*MAIN, *of_estimands, *self.users_metrics] if metric in self.metrics]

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
        return (
            f"{self.name}: {counted(len(self.frame), 'fit')}, {self.n_failed:,} failed, "
            f"{self.n_unconverged:,} unconverged{pending}."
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
