"""Finds the records that version 1 of the format holds of a study's fits, and tells which are still right.

Version 1 hashed a study's metrics into each key, and had faults that have since been corrected.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from capgm.data.dataset import Dataset
from capgm.errors import CapgmError
from capgm.study.compat.early_faults import warned_of_convergence
from capgm.study.compat.edits import edits_its_input
from capgm.study.fitting.running import draw_samples
from capgm.study.plan import Cell, Fit, StudyPlan
from capgm.study.plan.corrections import corrected_defaults_in_use
from capgm.study.plan.identity import key_of
from capgm.study.plan.own_measures import METRIC, measure_id
from capgm.study.plugins import PluginFolder
from capgm.study.plugins.notices import recorded_notices
from capgm.study.record.journal import Record
from capgm.study.record.store import Store
from capgm.study.spec.document import read_document

Fingerprints = dict[str, str]  # of metrics, by name


def _metrics_of_snapshot(snapshot: dict[str, Any]) -> Fingerprints:
    """The metrics that the last run of version 1 had in its keys. The study may have others by now."""
    path = Path(snapshot["path"])
    plugins = PluginFolder(path.parent, saved=snapshot["sources"])
    try:
        with recorded_notices():
            references = read_document(snapshot["text"], path.name)[0].get("metrics") or {}
            return {name: plugins.find(reference).fingerprint for name, reference in references.items()}
    except CapgmError:  # it imports something that is gone, so the study can no longer have those metrics
        return {}


def adoption_for(study: StudyPlan, store: Store) -> "Adoption":
    """For a run, which is about to replace the snapshot that says which metrics the old keys held."""
    manifest = store.manifest
    if manifest.first_metrics is None:
        manifest.first_metrics = _metrics_of_snapshot(manifest.snapshot) if manifest.snapshot else {}
    return Adoption(study, store)


class Adoption:
    def __init__(self, study: StudyPlan, store: Store) -> None:
        self._study, self._journal = study, store.journal
        present = {own.name: own.plugin.fingerprint for own in study.measures if own.kind == METRIC}
        self._metric_sets: list[Fingerprints] = []
        for metrics in (store.manifest.first_metrics or {}, present, {}):
            if metrics not in self._metric_sets:
                self._metric_sets.append(metrics)
        self._edits_input: dict[tuple[str, ...], bool] = {}
        self._has_early_records = any(entry.scoring is None for entry in self._journal.entries.values())
        self.outdated: set[str] = set()  # the keys of early records that a correction has made wrong

    def locate(self, fit: Fit) -> tuple[Fit, Record | None]:
        """The fit with the key of its record, and that record if it has just been taken from version 1."""
        entries = self._journal.entries
        if not fit.cell.adopts:
            return fit, None
        key = self._journal.stand_ins.get(fit.key, fit.key)
        if not self._has_early_records or (key in entries and entries[key].scoring is not None):
            return fit._replace(key=key), None
        for key, metrics in self._earlier_keys(fit):
            if key not in entries or entries[key].scoring is not None:
                continue
            record = self._journal.record(key)
            if not self._is_still_right(fit, record, metrics):
                self.outdated.add(key)
            elif key == fit.key and _is_quick_to_check(fit.cell):
                return fit, None
            else:
                adopted = fit._replace(key=key)
                return adopted, _upgraded(record, metrics) | adopted.stand_in
        if fit.key in self.outdated:
            return fit._replace(key=key_of(fit.key, "corrected")), None
        return fit, None

    def may_have_had(self, fit: Fit, key: str) -> bool:
        """Whether version 1 may have recorded this fit, with today's results, under that key."""
        return fit.cell.results_version == 1 and key in dict(self._earlier_keys(fit))

    def _earlier_keys(self, fit: Fit) -> Iterator[tuple[str, Fingerprints]]:
        """The keys that version 1 may have given to this fit, each with the metrics that went into it."""
        for metrics in self._metric_sets:
            yield key_of(fit.cell.uncorrected_key(metrics), fit.replicate), metrics

    def _is_still_right(self, fit: Fit, record: Record, metrics: Fingerprints) -> bool:
        cell = fit.cell
        table = self._study.table_of(fit)
        if cell.results_version != 1:
            return False
        if not cell.method.is_sampler and _may_not_have_converged(cell, record):
            return False
        if self._edited_its_rows(cell, metrics, table):
            return False
        if not corrected_defaults_in_use(cell.method):
            return True
        try:
            with recorded_notices():
                train, _ = draw_samples(fit, table)
                return not cell.method.build().corrected_defaults(train.X, train.y)
        except Exception:  # running the fit again will record the reason
            return False

    def _edited_its_rows(self, cell: Cell, metrics: Fingerprints, table: Dataset | None) -> bool:
        """Version 1 let a method or a metric change the rows that the next one saw."""
        unchanged = {name: own for name, own in cell.metrics.items() if metrics.get(name) == own.fingerprint}
        if not (cell.method.plugin or unchanged):
            return False
        if (question := (cell.label, *unchanged)) not in self._edits_input:
            self._edits_input[question] = edits_its_input(
                replace(cell, metrics=unchanged, estimands={}), table
            )
        return self._edits_input[question]


def _is_quick_to_check(cell: Cell) -> bool:
    return not (cell.method.plugin or corrected_defaults_in_use(cell.method))


def _upgraded(record: Record, metrics: Fingerprints) -> Record:
    """The same record in version 2, with its own metrics set apart from the built-in ones."""
    record = record | {"scoring": 1}
    if record["status"] != "ok" or not metrics:
        return record
    values = record["metrics"]
    measures = {
        measure_id(METRIC, name, fingerprint): {
            "metrics": {name: values[name]} if name in values else {},
            "blanks": {},
            "notices": [],
        }
        for name, fingerprint in metrics.items()
    }
    built_in = {name: value for name, value in values.items() if name not in metrics}
    return record | {"metrics": built_in, "measures": measures}


def _may_not_have_converged(cell: Cell, record: Record) -> bool:
    """Version 1 left `converged` blank for every competitor."""
    source = "".join(cell.method.plugin.sources.values()) if cell.method.plugin else ""
    if re.search(r"\bconverged_\b", source):
        return True
    return warned_of_convergence(record) or ("Converge" in source and bool(record["notices"]))
