"""Group a study's fits by scenario and method, and average over replicates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.report.formats.layout import counted
from capgm.report.study.measures import INCLUSION_PREFIX, is_users_metric

REQUIRED_COLUMNS = ("replicate", "method", "status")
COUNT_HEADINGS = ["Replicates", "Failed", "Unconverged"]

# The values of the data's factors, as text: one effect size, or one training size.
ScenarioKey = tuple[str, ...]


class Estimate(NamedTuple):
    """A mean over `n` replicates and its Monte Carlo standard error."""

    mean: float
    se: float
    n: int


def estimate(values: np.ndarray) -> Estimate:
    values = values[~np.isnan(values)]
    n = len(values)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = values.mean() if n else np.nan
        se = values.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    return Estimate(float(mean), float(se), n)


@dataclass
class Arm:
    """The fits of one method in one scenario. `fits` has those that succeeded, indexed by replicate."""

    scenario: ScenarioKey
    method: str
    fits: pd.DataFrame
    n_failed: int

    def values(self, metric: str) -> np.ndarray:
        if metric not in self.fits:
            return np.full(len(self.fits), np.nan)
        return self.fits[metric].to_numpy(float, na_value=np.nan)

    def estimate(self, metric: str) -> Estimate:
        return estimate(self.values(metric))

    @cached_property
    def n_unconverged(self) -> int | None:
        """None for a method that gives no verdict."""
        verdicts = self.fits["converged"].dropna() if "converged" in self.fits else []
        if not len(verdicts):
            return None
        return sum(str(verdict).lower() in ("false", "0", "0.0") for verdict in verdicts)

    @property
    def counts(self) -> list[str]:
        return [str(len(self.fits)), str(self.n_failed), _as_text(self.n_unconverged)]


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
        if missing := [name for name in REQUIRED_COLUMNS if name not in frame]:
            raise CapgmError(
                f"This is not a table of study results: it has no column {missing[0]!r}. "
                "Give a study's folder, or the results.csv that `capgm run` writes there."
            )
        columns = [name for name in frame if not name.startswith("method.")]
        used = [
            name for name in columns if frame[name].notna().any() and name not in ("fit", *REQUIRED_COLUMNS)
        ]
        self.factors = [name for name in columns[: columns.index("status")] if name in used]
        numeric = [name for name in used if name not in self.factors and _is_numeric(frame[name])]
        self.users_metrics = sorted(filter(is_users_metric, numeric))
        self.inclusions = sorted(
            (name for name in numeric if name.startswith(INCLUSION_PREFIX)), key=_natural
        )
        self.metrics = [name for name in numeric if not name.startswith(INCLUSION_PREFIX)]

        self.frame = frame.assign(method=frame["method"].map(_as_text)).reset_index(drop=True)
        present = sorted(set(self.frame["method"]), key=_natural)
        listed = [method for method in self.about.get("methods") or [] if method in present]
        self.methods = list(dict.fromkeys([*listed, *present]))
        self.arms = self._split()
        self.scenarios = list(dict.fromkeys(arm.scenario for arm in self.arms))

    def _split(self) -> list[Arm]:
        keys = [self.frame[name].map(_as_text) for name in [*self.factors, "method"]]
        arms = []
        for (*scenario, method), fits in self.frame.groupby(keys):
            if fits["replicate"].duplicated().any():
                raise CapgmError(
                    f"The results hold a replicate of {method!r} twice, so they cannot be averaged. "
                    "Put the column that tells the two apart before `status`, or keep one of them."
                )
            succeeded = fits[fits["status"] == "ok"].set_index("replicate").sort_index()
            arms.append(Arm(tuple(scenario), method, succeeded, len(fits) - len(succeeded)))
        return sorted(
            arms, key=lambda arm: (list(map(_natural, arm.scenario)), self.methods.index(arm.method))
        )

    def arms_in(self, scenario: ScenarioKey) -> list[Arm]:
        return [arm for arm in self.arms if arm.scenario == scenario]

    def scenario_of(self, fit: Mapping[str, Any]) -> ScenarioKey:
        return tuple(_as_text(fit[factor]) for factor in self.factors)

    def describe(self, scenario: ScenarioKey) -> str:
        named = zip(self.factors, scenario, strict=True)
        return ", ".join(f"{factor} {value}" for factor, value in named if value)

    def record(self, table: str, arm: Arm, metric: str, figure: Estimate, **more: Any) -> dict[str, Any]:
        """One line of the CSV format."""
        figures = {"metric": metric, "mean": figure.mean, "se": figure.se, "lower": None, "upper": None}
        counts = {"replicates": figure.n, "failed": arm.n_failed, "unconverged": arm.n_unconverged}
        rest = {"method": arm.method, "source": "run", "reference": None} | figures | counts | more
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


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.infer_objects())


def _as_text(value: Any) -> str:
    """The same text for 4 and 4.0, since a CSV file and MLflow do not keep them apart."""
    if value is None or value is pd.NA or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _natural(text: str) -> list[tuple[float, str]]:
    """Sorts 500 before 1000, and X2 before X10."""
    pieces = re.split(r"((?:^-)?\d+(?:\.\d+)?(?:e-?\d+)?)", text)
    return [(float(piece), piece) if odd % 2 else (0.0, piece) for odd, piece in enumerate(pieces)]
