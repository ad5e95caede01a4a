"""One `capgm run`'s changes to a study's folder: its plan, its records and the time that it takes."""

import importlib.metadata
import math
import platform
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from capgm.study.driver.batches import skipped_fits
from capgm.study.driver.ledger import Ledger
from capgm.study.plan import Fit, StudyPlan
from capgm.study.record.activity import Activity, write_activity
from capgm.study.record.journal import Record
from capgm.study.record.kept_models import keep_files
from capgm.study.record.loaded_files import keep_imports, keep_sources
from capgm.study.record.outcome import Failure, Outcome, differing_metrics, new_record, repeated_record
from capgm.study.record.store import Store

_PACKAGES = ("capgm", "numpy", "scipy", "numba", "pandas", "scikit-learn", "ray", "mlflow")
_SECONDS_BETWEEN_SAVES = 60
_SECONDS_BETWEEN_REPORTS = 2


class Session:
    def __init__(self, study: StudyPlan, store: Store, rescore: bool = False) -> None:
        self.store = store
        self.ledger = Ledger(study, store, rescore)
        self.asked: list[Fit] = []
        self.differing = Counter[str]()  # by method, the repeated fits whose results changed
        self._started = self._saved = time.monotonic()
        self._reported = -math.inf
        self._times: dict[str, Any] = {"started": round(time.time(), 3), "fits": 0, "cores": 0}
        self._times |= {"wall_seconds": 0.0, "cpu_seconds": 0.0}
        whole, skipped = skipped_fits(study, self.ledger)
        self._labels = list(dict.fromkeys([*whole.labels, *study.labels]))
        self._planned = {fit.key: fit.label for fit in skipped}
        self._reference = whole.reference
        self._scenarios = list({repr(one): one for one in [*whole.scenarios, *study.scenarios]}.values())
        self._study = study

    def plan(self, fits: list[Fit]) -> None:
        """Add these resolved fits to the plan, which replaces that of any earlier session."""
        self._planned.update((fit.key, fit.label) for fit in fits)
        self.asked += fits
        plan: dict[str, list[str]] = {label: [] for label in self._labels}
        for key, label in self._planned.items():
            plan[label].append(key)
        plan = {label: keys for label, keys in plan.items() if keys}
        manifest, study = self.store.manifest, self._study
        manifest.snapshot = study.snapshot()
        manifest.imports = keep_imports(self.store.folder, study)
        manifest.measures = [measure.id for measure in study.measures]
        manifest.about = {
            "name": study.name,
            "description": study.description,
            "methods": list(plan),
            "scenarios": self._scenarios,
            "estimands": list(study.cells[0].estimands),
            "reference": self._reference if self._reference in plan else None,
            "spec": study.text,
            "overrides": study.overrides,
            "versions": {"python": platform.python_version()}
            | {package: importlib.metadata.version(package) for package in _PACKAGES},
        }
        manifest.plan = plan  # last, since the tracker takes a new plan as its cue
        self.store.save_manifest()

    def record(self, ended: list[tuple[Fit, Outcome]], n_cores: int) -> None:
        """Call this even when no fit has ended, to keep the elapsed time up to date."""
        if records := [self._record_of(fit, outcome) for fit, outcome in ended]:
            self.store.journal.append(records)
        if not self._times["wall_seconds"]:
            self.store.manifest.sessions.append(self._times)
        self._times["fits"] += len(records)
        self._times["cores"] = max(self._times["cores"], n_cores)
        self._times["cpu_seconds"] += sum(
            outcome["cpu_seconds"] for _, outcome in ended if not isinstance(outcome, Failure)
        )
        self._times["wall_seconds"] = time.monotonic() - self._started
        if time.monotonic() - self._saved > _SECONDS_BETWEEN_SAVES:
            self.store.save_manifest()
            self._saved = time.monotonic()

    def report(self, running: Callable[[], list[str]]) -> None:
        if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            write_activity(self.store.folder, Activity(self._times, running()))
            self._reported = time.monotonic()

    def n_set_aside(self, earlier_keys: list[str]) -> int:
        """How many recorded fits of an earlier plan are not in this one, excluding outdated ones."""
        left = set(earlier_keys) - self._planned.keys() - self.ledger.adoption.outdated
        return len(left & self.store.journal.entries.keys())

    def _record_of(self, fit: Fit, outcome: Outcome) -> Record:
        journal = self.store.journal
        earlier = journal.entries[fit.key] if fit.order.is_repeat else self.ledger.refitted.get(fit.key)
        before = next(journal.read_entries([earlier])) if earlier else {"metrics": {}}
        if not isinstance(outcome, Failure):
            keep_files(self.store.folder, fit.key, outcome)  # before the record that says so
            keep_sources(self.store.folder, outcome, Path(self._study.path).parent)
        record = repeated_record(fit, outcome, before) if fit.order.is_repeat else new_record(fit, outcome)
        if differing_metrics(before["metrics"], record["metrics"]):
            self.differing[fit.label] += 1
        return record
