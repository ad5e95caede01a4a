"""The means and standard errors of each method in each scenario, kept up to date as fits are recorded."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from capgm.common.estimator_accuracy import (
    Figure,
    estimands_in,
    mean_of,
    performance,
    pooled_contributions,
    vectors_in,
)
from capgm.study.plan.identity import key_of
from capgm.study.record.journal import Record
from capgm.study.record.results import truth_given
from capgm.study.record.store import Store
from capgm.study.tracking import layout
from capgm.study.tracking.comparison.charts import axis_label, axis_param
from capgm.study.tracking.layout import RunContent

# Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#F0E442")


class _Ended(NamedTuple):
    """What stays in memory of a fit. Its metrics are read again when its summary has changed."""

    summary: str
    timestamp: int
    is_ok: bool


class Summaries:
    """Each has a key, and covers the planned fits that differ in their replicate alone."""

    def __init__(self, store: Store) -> None:
        self.metrics: dict[str, None] = {}  # the names that any summary has had, in order
        self.columns: dict[str, None] = {}  # those that any fit has had
        self._store = store
        self._plan: dict[str, list[str]] | None = None
        self._planned: set[str] = set()
        self._n_appended = 0
        self._ended: dict[str, _Ended] = {}
        self._fits: dict[str, set[str]] = defaultdict(set)
        self._factors: dict[str, dict[str, Any]] = {}
        self._labels: dict[str, str] = {}  # each summary's, on the axis of a chart

    @property
    def declared_estimands(self) -> list[str] | None:
        return self._store.manifest.about.get("estimands")

    def take_changes(self) -> list[str] | None:
        """The summaries that may have changed since the last call, or None if nothing at all has."""
        keys = self._store.journal.appended[self._n_appended :]
        self._n_appended += len(keys)
        if (plan := self._store.manifest.plan) is not self._plan:
            keys = [key for method_keys in plan.values() for key in method_keys]
            self._plan, self._planned = plan, set(keys)
            for known in (self._ended, self._fits, self.metrics, self.columns):
                known.clear()
        elif not keys:
            return None
        changed: dict[str, None] = {}
        for record in self._store.journal.read(key for key in keys if key in self._planned):
            if before := self._ended.get(record["fit"]):
                self._fits[before.summary].discard(record["fit"])
                changed[before.summary] = None
            changed[self._enter(record)] = None
        return [key for key in changed if self._fits[key]]

    def keys(self) -> list[str]:
        return [key for key, fits in self._fits.items() if fits]

    def factors(self) -> list[str]:
        return list(dict.fromkeys(name for key in self.keys() for name in self._factors[key]))

    def axes(self) -> dict[str, list[str]]:
        """The labels along the axis of each scenario's chart, in the study's order."""
        listed = self._store.manifest.about.get("scenarios") or []
        axes: dict[str, list[str]] = {axis_param(_scenario(factors)): [] for factors in listed}
        for key in self.keys():
            axes.setdefault(axis_param(_scenario(self._factors[key])), []).append(self._labels[key])
        return {param: labels for param, labels in axes.items() if labels}

    def endings(self) -> list[tuple[int, bool]]:
        return [(fit.timestamp, fit.is_ok) for fit in self._ended.values()]

    def run(self, key: str) -> RunContent:
        fits, factors = sorted(self._fits[key]), self._factors[key]
        metrics, notes = _summarise(self._store.journal.read(fits), len(fits), self.declared_estimands)
        self.metrics.update(dict.fromkeys(metrics))
        method, methods = factors["method"], list(self._plan or ())
        scenario = [f"{name}={value}" for name, value in _scenario(factors).items()]
        label = f"{method} (given {notes['given']})" if "given" in notes else method
        name = " ".join([*scenario, label])[:250]
        tags = notes | {
            layout.NAME_TAG: name,
            layout.STUDY_TAG: self._store.manifest.id,
            layout.ROLE_TAG: "summary",
            layout.SUMMARY_TAG: key,
            "mlflow.runColor": _COLOURS[methods.index(method) % len(_COLOURS) if method in methods else 0],
        }
        params = layout.as_params(factors | {axis_param(_scenario(factors)): self._labels[key]})
        tags[layout.REVISION_TAG] = key_of(metrics, tags, params)
        now = layout.now()
        return RunContent(name, "FINISHED", now, now, params, metrics, tags)

    def _enter(self, record: Record) -> str:
        factors = {name: value for name, value in record["factors"].items() if value is not None}
        del factors["replicate"]
        key = key_of(factors)
        self._factors[key] = factors
        self._labels[key] = axis_label(factors["method"], bool(truth_given(record)))
        self.columns.update(dict.fromkeys(record["metrics"]))
        self._fits[key].add(record["fit"])
        self._ended[record["fit"]] = _Ended(key, int(record["finished"] * 1000), record["status"] == "ok")
        return key


def _scenario(factors: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in factors.items()
        if value is not None and name != "method" and not name.startswith("method.")
    }


def _summarise(
    records: Iterable[Record], n_fits: int, declared_estimands: list[str] | None
) -> tuple[dict[str, float], dict[str, str]]:
    """A summary's metrics, and the notes that a reader of them needs. Failed fits are only counted."""
    columns: dict[str, np.ndarray] = defaultdict(lambda: np.full(n_fits, np.nan))
    blanks: dict[str, str] = {}
    verdicts, given = [], set()
    for row, record in enumerate(records):
        given.add(truth_given(record) or "")
        if record["status"] == "ok":
            verdicts.append(record["converged"])
            blanks.update(record.get("blanks") or {})
            for name, value in (record["metrics"] | {"cpu_seconds": record["cpu_seconds"]}).items():
                if value is not None:
                    columns[name][row] = value

    figures = {name: mean_of(values) for name, values in columns.items()}
    for name, figure in _estimand_figures(dict(columns), declared_estimands).items():
        if name not in figures and name not in blanks:  # or else the study has a metric of this name
            figures[name] = figure
    metrics = {"replicates": float(len(verdicts)), "failed": float(n_fits - len(verdicts))}
    if any(verdict is not None for verdict in verdicts):
        metrics["unconverged"] = float(verdicts.count(False))
    for name, figure in figures.items():
        for suffix, value in (("mean", figure.value), ("se", figure.se)):
            if not np.isnan(value):
                metrics[f"{layout.safe_key(name)}_{suffix}"] = float(value)
    notes = {"given": ", ".join(sorted(given - {""})), "blanks": layout.as_text(blanks)}
    return metrics, {name: text[: layout.VALUE_LENGTH] for name, text in notes.items() if text}


def _estimand_figures(columns: dict[str, np.ndarray], declared: list[str] | None) -> dict[str, Figure]:
    figures: dict[str, Figure] = {}
    estimands = estimands_in(columns)
    for estimand in estimands:
        figures |= performance(estimand, columns)
    for vector, elements in vectors_in(estimands, declared).items():
        pooled = pooled_contributions(vector, elements, columns)
        figures |= {name: mean_of(values) for name, values in pooled.items()}
    return figures
