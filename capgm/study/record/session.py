"""One `capgm run`'s changes to a study's folder: its plan, its records and the time that it takes."""

import importlib.metadata
import platform
import time
from typing import Any

from capgm.study.driver.agenda import kept_fits
from capgm.study.plan import Fit, StudyPlan
from capgm.study.record.journal import Record, hash_factors
from capgm.study.record.store import Store

_PACKAGES = ("capgm", "numpy", "scipy", "numba", "pandas", "scikit-learn", "ray", "mlflow")
_SECONDS_BETWEEN_SAVES = 60
_RECORDS_AT_ONCE = 1000


class Session:
    def __init__(self, study: StudyPlan, store: Store) -> None:
        self.store = store
        self.asked: list[str] = []
        self._started = self._saved = time.monotonic()
        self._times: dict[str, Any] = {"started": round(time.time(), 3), "fits": 0, "cores": 0}
        self._times |= {"wall_seconds": 0.0, "cpu_seconds": 0.0}
        whole, kept = kept_fits(study, store.journal)
        self._labels = list(dict.fromkeys([*whole.labels, *study.labels]))
        self._planned: dict[str, str] = {}  # each key's label
        self._reference = whole.reference
        self._study = study
        self._include(kept)

    def plan(self, fits: list[Fit]) -> None:
        """Add these fits to the plan, which replaces that of any earlier session."""
        self._include(fits)
        self.asked += [fit.key for fit in fits]
        plan: dict[str, list[str]] = {label: [] for label in self._labels}
        for key, label in self._planned.items():
            plan[label].append(key)
        plan = {label: keys for label, keys in plan.items() if keys}
        manifest, study = self.store.manifest, self._study
        manifest.snapshot = study.snapshot()
        manifest.about = {
            "name": study.name,
            "description": study.description,
            "methods": list(plan),
            "reference": self._reference if self._reference in plan else None,
            "spec": study.text,
            "overrides": study.overrides,
            "versions": {"python": platform.python_version()}
            | {package: importlib.metadata.version(package) for package in _PACKAGES},
        }
        manifest.plan = plan  # last, since the tracker takes a new plan as its cue
        self.store.save_manifest()

    def record(self, records: list[Record], n_cores: int) -> None:
        if not records:
            return
        self.store.journal.append(records)
        if not self._times["fits"]:
            self.store.manifest.sessions.append(self._times)
        self._times["fits"] += len(records)
        self._times["cores"] = max(self._times["cores"], n_cores)
        self._times["cpu_seconds"] += sum(record["cpu_seconds"] or 0.0 for record in records)
        self._times["wall_seconds"] = time.monotonic() - self._started
        if time.monotonic() - self._saved > _SECONDS_BETWEEN_SAVES:
            self.store.save_manifest()
            self._saved = time.monotonic()

    def n_set_aside(self, earlier_keys: list[str]) -> int:
        """How many recorded fits of an earlier plan are not in this one."""
        return sum(key in self.store.journal.entries and key not in self._planned for key in earlier_keys)

    def _include(self, fits: list[Fit]) -> None:
        """A fit that is recorded under another label, or before a sweep was added, is recorded anew."""
        self._planned.update((fit.key, fit.label) for fit in fits)
        journal = self.store.journal
        renamed = [
            fit
            for fit in fits
            if (entry := journal.entries.get(fit.key)) and entry.factors_hash != hash_factors(fit.factors)
        ]
        for start in range(0, len(renamed), _RECORDS_AT_ONCE):
            factors = {fit.key: fit.factors for fit in renamed[start : start + _RECORDS_AT_ONCE]}
            journal.append([record | {"factors": factors[record["fit"]]} for record in journal.read(factors)])
