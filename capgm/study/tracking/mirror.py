"""Makes MLflow agree with a study's folder, whatever state it was left in."""

import time
from collections.abc import Generator, Iterable, Iterator

from capgm.study.record.store import Store
from capgm.study.tracking import layout
from capgm.study.tracking.client import ClientRuns
from capgm.study.tracking.comparison import views
from capgm.study.tracking.comparison.summaries import Summaries
from capgm.study.tracking.destination import Destination
from capgm.study.tracking.parent import ParentRun
from capgm.study.tracking.runs import KeyedRuns
from capgm.study.tracking.sqlite import SqliteRuns, has_known_tables

_SECONDS_BETWEEN_SUMMARIES = 5
_SECONDS_BETWEEN_UPLOADS = 30
_REST_OVER_WORK = 10  # however large the study, summaries and uploads each take a small share of the time

Steps = Iterator[int | None]  # after each short step, the number of fits still to log if that is known


class _PeriodicJob:
    """Work that is repeated while the study runs."""

    def __init__(self, seconds_between: float) -> None:
        self._seconds_between = seconds_between
        self._next_time = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._next_time

    def do(self, steps: Steps) -> Steps:
        started = time.monotonic()
        yield from steps
        ended = time.monotonic()
        self._next_time = ended + max(self._seconds_between, _REST_OVER_WORK * (ended - started))


class Mirror:
    """After an error, make a new one: only MLflow knows how much of a failed request it carried out."""

    def __init__(self, store: Store, destination: Destination, summaries_only: bool) -> None:
        self._store = store
        self._summaries_only = summaries_only
        self._parent = parent = ParentRun(destination, store.folder, store.manifest, create=True)
        file = destination.sqlite_file
        writer = (
            SqliteRuns(file, parent.experiment_id)
            if file is not None and has_known_tables(file)
            else ClientRuns(parent.client, parent.experiment_id)
        )
        self._fit_runs, self._summary_runs = KeyedRuns(writer), KeyedRuns(writer)
        self._summaries = Summaries(store)
        self._summarising, self._uploading = map(
            _PeriodicJob, (_SECONDS_BETWEEN_SUMMARIES, _SECONDS_BETWEEN_UPLOADS)
        )
        self._is_uploaded = False
        self._view = ""
        self._plan: dict[str, list[str]] | None = None
        self._planned: set[str] = set()
        self._n_appended = 0
        parent.reopen()

    def catch_up(self, is_last: bool) -> Steps:
        keys = yield from self._changed_keys()
        if is_last or self._summarising.is_due():
            yield from self._summarising.do(self._log_summaries())
        if not self._summaries_only:
            yield from self._log_fits(keys)
            self._parent.say_fits_are_in("runs")
            return
        self._is_uploaded = self._is_uploaded and not keys
        if not self._is_uploaded and (is_last or self._uploading.is_due()):
            yield from self._uploading.do(self._upload_records())

    def finish(self, names: Iterable[str]) -> None:
        self._parent.describe(self._store.about())
        try:
            self._parent.log_files({"study.yaml": self._store.manifest.about["spec"]})
            for name in names:
                self._parent.attach(self._store.folder / name)
        finally:
            self._parent.end("FINISHED")

    def abandon(self) -> None:
        """The most important steps come first, since the process may end at any moment."""
        self._parent.end("KILLED")
        self._parent.describe(self._store.about())
        self._parent.log_files({"study.yaml": self._store.manifest.about["spec"]})
        list(self._log_summaries())
        if self._summaries_only:
            list(self._upload_records())

    def _changed_keys(self) -> Generator[None, None, list[str]]:
        """Those recorded since the last pass, or all of them if the plan is new."""
        manifest, appended = self._store.manifest, self._store.journal.appended
        keys = appended[self._n_appended :]
        self._n_appended += len(keys)
        if self._plan is None:
            yield from self._fit_runs.survey("fit", manifest.id, self._parent.run_id)
            yield from self._summary_runs.survey("summary", manifest.id)
        if (plan := manifest.plan) is not self._plan:
            self._plan = plan
            keys = [key for method_keys in plan.values() for key in method_keys]
            self._planned = set(keys)
            yield from self._fit_runs.mark_current(self._planned - set(self._store.journal.withdrawn))
            self._parent.describe(self._store.about())
        return keys

    def _log_fits(self, keys: list[str]) -> Steps:
        journal, runs = self._store.journal, self._fit_runs
        recorded = (key for key in dict.fromkeys(keys) if key in journal.entries)
        keys = [key for key in recorded if not runs.is_at(key, journal.entries[key].revision)]
        ids = self._store.manifest.id, self._parent.run_id
        for start in range(0, len(keys), runs.batch_size):
            entries = {key: journal.entries[key] for key in keys[start : start + runs.batch_size]}
            records = journal.read_entries(entries.values())
            runs.write(
                {
                    key: layout.fit_run(record, entry.revision, *ids, key in self._planned)
                    for (key, entry), record in zip(entries.items(), records, strict=True)
                }
            )
            yield len(keys) - start - len(entries) + len(journal.appended) - self._n_appended
            if self._summarising.is_due():
                yield from self._summarising.do(self._log_summaries())

    def _log_summaries(self) -> Steps:
        if (changed := self._summaries.take_changes()) is None:
            return
        runs, manifest = self._summary_runs, self._store.manifest
        for start in range(0, len(changed), runs.batch_size):
            fresh = {key: self._summaries.run(key) for key in changed[start : start + runs.batch_size]}
            runs.write(
                {k: run for k, run in fresh.items() if not runs.is_at(k, run.tags[layout.REVISION_TAG])}
            )
            yield None
        for key in set(runs.logged) - set(self._summaries.keys()):
            runs.discard(key)
            yield None
        self._parent.log_progress(self._store.about(), self._summaries.endings())
        view = views.comparison(manifest.id, self._summaries)
        if view != self._view:
            tag = views.view_tag(views.comparison_key(manifest.id))
            self._parent.client.set_experiment_tag(self._parent.experiment_id, tag, view)
            self._view = view

    def _upload_records(self) -> Steps:
        self._parent.log_records(self._store.records())
        self._is_uploaded = True
        yield 0
