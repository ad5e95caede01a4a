"""Makes MLflow agree with a study's folder, whatever state it was left in."""

import time
from collections.abc import Iterator

from capgm.study.record.store import Store
from capgm.study.tracking import layout
from capgm.study.tracking.client import ClientRuns
from capgm.study.tracking.destination import Destination
from capgm.study.tracking.layout import LoggedFit
from capgm.study.tracking.parent import ParentRun
from capgm.study.tracking.sqlite import SqliteRuns

_SECONDS_BETWEEN_PROGRESS = 30


class Mirror:
    """After an error, make a new one: only MLflow knows how much of a failed request it carried out."""

    def __init__(self, store: Store, destination: Destination) -> None:
        self._store = store
        self._parent = parent = ParentRun(destination, store.folder, store.manifest, create=True)
        file = destination.sqlite_file
        self._runs = (
            ClientRuns(parent.client, parent.experiment_id)
            if file is None
            else SqliteRuns(file, parent.experiment_id)
        )
        self._logged: dict[str, LoggedFit] = {}
        self._plan: dict[str, list[str]] | None = None
        self._planned: set[str] = set()
        self._n_appended = 0
        self._progress_time = time.monotonic()
        parent.reopen()

    def catch_up(self) -> Iterator[int]:
        """Works in short steps, and yields after each the number of fits still to log."""
        journal = self._store.journal
        n_appended = len(journal.appended)
        keys = journal.appended[self._n_appended : n_appended]
        self._n_appended = n_appended
        if self._plan is None:
            yield from self._survey()
        if (plan := self._store.manifest.plan) is not self._plan:
            self._plan = plan
            keys = [key for method_keys in plan.values() for key in method_keys]
            self._planned = set(keys)
            yield from self._mark_current()
            self._parent.describe(self._store.about())
        keys = [key for key in dict.fromkeys(keys) if self._is_behind(key)]
        size = self._runs.batch_size
        for start in range(0, len(keys), size):
            self._log(keys[start : start + size])
            yield max(0, len(keys) - start - size) + len(journal.appended) - n_appended
        if keys and time.monotonic() - self._progress_time > _SECONDS_BETWEEN_PROGRESS:
            self._log_progress()

    def end(self, status: str, files: dict[str, str]) -> None:
        self._parent.describe(self._store.about())
        self._log_progress()
        try:
            self._parent.log_files({"study.yaml": self._store.manifest.about["spec"], **files})
        finally:
            self._parent.end(status)

    def _survey(self) -> Iterator[int]:
        surplus = []
        for run in self._runs.survey(self._store.manifest.id):
            if run.complete and run.parent_id == self._parent.run_id and run.key not in self._logged:
                self._logged[run.key] = run
            else:
                surplus.append(run.run_id)
            yield 0
        for run_id in surplus:
            self._runs.discard(run_id)
            yield 0

    def _mark_current(self) -> Iterator[int]:
        size = self._runs.batch_size
        for current in (False, True):
            belonging = (run for key, run in self._logged.items() if (key in self._planned) == current)
            wrong = [run for run in belonging if run.current != current]
            for start in range(0, len(wrong), size):
                self._runs.mark([run.run_id for run in wrong[start : start + size]], current)
                yield len(wrong) - start
            self._logged.update((run.key, run._replace(current=current)) for run in wrong)

    def _is_behind(self, key: str) -> bool:
        entry, run = self._store.journal.entries.get(key), self._logged.get(key)
        return entry is not None and (run is None or run.revision != entry.revision)

    def _log(self, keys: list[str]) -> None:
        for key in keys:
            if key in self._logged:  # it had failed, or had another label
                self._runs.discard(self._logged.pop(key).run_id)
        journal, study_id = self._store.journal, self._store.manifest.id
        entries = [journal.entries[key] for key in keys]
        runs = [
            layout.fit_run(record, entry.revision, study_id, self._parent.run_id, key in self._planned)
            for key, entry, record in zip(keys, entries, journal.read_entries(entries), strict=True)
        ]
        for key, run, run_id in zip(keys, runs, self._runs.add(runs), strict=True):
            self._logged[key] = layout.logged_fit(run_id, run.status, run.tags)

    def _log_progress(self) -> None:
        entries = self._store.journal.entries
        outcomes = [entries[key].ok for key in self._planned if key in entries]
        self._parent.log_progress(self._store.about(), outcomes.count(True), outcomes.count(False))
        self._progress_time = time.monotonic()
