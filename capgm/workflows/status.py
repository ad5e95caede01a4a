"""A study's progress, with the warnings and errors of its fits."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from capgm.common.words import counted
from capgm.study.driver.forecast import format_duration
from capgm.study.driver.notices import describe_early_scoring, describe_unmeasured
from capgm.study.record.checkpoints import StudyCheckpoints
from capgm.study.record.kept_models import kept_files
from capgm.study.record.measures import measure_errors
from capgm.study.record.store import is_running, open_store
from capgm.workflows.listing import as_columns, describe_factors, format_size

_MOST_LISTED = 20


class Status:
    """A tally of a study's folder. As text, it is what `capgm status` prints."""

    def __init__(self, folder: Path) -> None:
        self._store = store = open_store(folder)
        self._is_running = is_running(store.folder)
        self._counts = {label: Counter[str]() for label in store.manifest.plan}
        self._notices: dict[str, Counter[str]] = defaultdict(Counter)  # fits by message, then by label
        self._failed: list[str] = []
        self._failed_measures: list[str] = []  # the keys of good fits on which an own measure raised
        self._unmeasured = describe_unmeasured(store)
        for label, counts in self._counts.items():
            for record in store.journal.read(store.manifest.plan[label]):
                counts[record["status"]] += 1
                counts["unconverged"] += record["converged"] is False
                for notice in dict.fromkeys(record["notices"]):
                    self._notices[" ".join(notice.split())][label] += 1
                if record["status"] != "ok":
                    self._failed.append(record["fit"])
                elif measure_errors(record):
                    self._failed_measures.append(record["fit"])

    @property
    def has_failures(self) -> bool:
        return bool(self._failed or self._failed_measures)

    def __str__(self) -> str:
        parts = (self._progress, self._running, self._gaps, self._notice_lines, self._failures)
        return "\n".join(line for part in parts for line in part())

    def _progress(self) -> Iterator[str]:
        store, about = self._store, self._store.about()
        n_ok, n_failed = sum(counts["ok"] for counts in self._counts.values()), len(self._failed)
        n_waiting = about["planned"] - n_ok - n_failed
        state = "running" if self._is_running else "stopped" if n_waiting or self._unmeasured else "finished"
        yield f"{about['name']}: {state}. {n_ok:,} of {about['planned']:,} fits ok, {n_failed:,} failed."
        wall, cpu = (format_duration(about[name]) for name in ("wall_seconds", "cpu_seconds"))
        yield f"It has taken {wall} ({cpu} of CPU time).\n"
        rows = []
        for label, counts in self._counts.items():
            planned, ok, failed = len(store.manifest.plan[label]), counts["ok"], counts["failed"]
            rows.append([label, planned, ok, failed, planned - ok - failed, counts["unconverged"]])
        yield as_columns(["Method", "Planned", "OK", "Failed", "To run", "Not converged"], rows)
        if n_earlier := len(store.journal.entries) - n_ok - n_failed:
            yield f"\nThe tables exclude {counted(n_earlier, 'recorded fit')} with earlier settings."

    def _running(self) -> Iterator[str]:
        if self._is_running and self._store.activity and (lines := self._store.activity.running):
            yield "\nRunning:"
            yield from (f"  {line}" for line in lines[:_MOST_LISTED])
            if len(lines) > _MOST_LISTED:
                yield f"  and {len(lines) - _MOST_LISTED:,} more"

    def _gaps(self) -> Iterator[str]:
        for gap in filter(None, (self._unmeasured, describe_early_scoring(self._store))):
            yield f"\n{gap}"
        planned = set(self._store.planned_keys())
        n_resumable = len(planned.intersection(StudyCheckpoints(self._store.folder).fit_keys))
        if n_resumable and not self._is_running:
            yield f"\nThe next run will resume {counted(n_resumable, 'fit')} from checkpoints."
        if sizes := [path.stat().st_size for path in kept_files(self._store.folder)]:
            yield f"\nThe folder has {counted(len(sizes), 'kept model')} ({format_size(sum(sizes))})."

    def _notice_lines(self) -> Iterator[str]:
        if self._notices:
            yield "\nNotices:"
        commonest = sorted(self._notices.items(), key=lambda pair: -pair[1].total())
        for notice, by_label in commonest[:_MOST_LISTED]:
            yield f"  {', '.join(by_label)}: {notice} ({counted(by_label.total(), 'fit')})"
        if len(commonest) > _MOST_LISTED:
            yield f"  and {len(commonest) - _MOST_LISTED:,} other messages, which results.csv lists"

    def _failures(self) -> Iterator[str]:
        groups = {"Failed:": self._failed, "Fitted, but a metric or estimand failed:": self._failed_measures}
        for heading, keys in groups.items():
            if keys:
                yield f"\n{heading}"
            for record in self._store.journal.read(keys[:_MOST_LISTED]):
                factors = record["factors"]
                yield f"  {record['fit']}  {factors['method']}, {describe_factors(factors)}"
                yield f"    {record['error'] or measure_errors(record)[0]}"
            if len(keys) > _MOST_LISTED:
                yield f"  and {len(keys) - _MOST_LISTED:,} more, which results.csv lists"
        if failed := self._failed or self._failed_measures:
            yield f"\nTo debug one: capgm replay {shlex.quote(str(self._store.folder))} {failed[0]}"
