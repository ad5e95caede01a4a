"""A study's runs of one role in MLflow, each known by its key, and brought up to date in place."""

from collections.abc import Iterator

from capgm.study.tracking import layout
from capgm.study.tracking.client import ClientRuns
from capgm.study.tracking.layout import LoggedRun, RunContent
from capgm.study.tracking.sqlite import SqliteRuns


class KeyedRuns:
    def __init__(self, writer: ClientRuns | SqliteRuns) -> None:
        self.logged: dict[str, LoggedRun] = {}
        self.batch_size = writer.batch_size
        self._writer = writer

    def survey(self, role: str, study_id: str, parent_id: str = "") -> Iterator[None]:
        """Learn what is logged, and discard what is half written or doubled. Yields after each step."""
        surplus = []
        for run in self._writer.survey(role, study_id):
            if run.complete and (run.parent_id or "") == parent_id and run.key not in self.logged:
                self.logged[run.key] = run
            else:
                surplus.append(run.run_id)
            yield None
        for run_id in surplus:
            self._writer.discard(run_id)
            yield None

    def is_at(self, key: str, revision: str) -> bool:
        return key in self.logged and self.logged[key].revision == revision

    def write(self, runs: dict[str, RunContent]) -> None:
        known = {key: self.logged[key].run_id for key in runs if key in self.logged}
        changes = {}
        for key, old in zip(known, list(self._writer.read(list(known.values()))), strict=True):
            if change := layout.change_between(old, runs[key]):
                changes[known[key]] = change
            else:
                self.discard(key)
        self._writer.update(changes)
        new = [key for key in runs if key not in self.logged]
        run_ids = known | dict(zip(new, self._writer.add([runs[key] for key in new]), strict=True))
        for key, run in runs.items():
            self.logged[key] = layout.logged_run(run_ids[key], run.status, run.tags)

    def mark_current(self, keys: set[str]) -> Iterator[None]:
        """Mark these as current, and all others as not."""
        for current in (False, True):
            belonging = (run for key, run in self.logged.items() if (key in keys) == current)
            wrong = [run for run in belonging if run.current != current]
            for start in range(0, len(wrong), self.batch_size):
                self._writer.mark([run.run_id for run in wrong[start : start + self.batch_size]], current)
                yield None
            self.logged.update((run.key, run._replace(current=current)) for run in wrong)

    def discard(self, key: str) -> None:
        self._writer.discard(self.logged.pop(key).run_id)
