"""How far a study has got, what its fits warned of, and why any of them failed."""

import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from capgm.study.driver.forecast import format_duration
from capgm.study.record.store import is_running, open_store
from capgm.workflows.listing import as_columns, describe_factors

_MOST_LISTED = 20


class Status:
    """A tally of a study's folder. As text, it is what `capgm status` prints."""

    def __init__(self, folder: Path) -> None:
        self._store = store = open_store(folder)
        self._counts = {label: Counter[str]() for label in store.manifest.plan}
        self._notices = Counter[str]()
        self._failed: list[str] = []
        for label, counts in self._counts.items():
            for record in store.journal.read(store.manifest.plan[label]):
                counts[record["status"]] += 1
                counts["unconverged"] += record["converged"] is False
                self._notices.update({f"{label}: {notice}" for notice in record["notices"]})
                if record["status"] != "ok":
                    self._failed.append(record["fit"])

    @property
    def has_failures(self) -> bool:
        return bool(self._failed)

    def __str__(self) -> str:
        return "\n".join([*self._progress(), *self._notice_lines(), *self._failures()])

    def _progress(self) -> Iterator[str]:
        store, about = self._store, self._store.about()
        n_ok, n_failed = sum(counts["ok"] for counts in self._counts.values()), len(self._failed)
        n_waiting = about["planned"] - n_ok - n_failed
        state = "running" if is_running(store.folder) else "stopped" if n_waiting else "finished"
        yield f"{about['name']}: {state}. {n_ok:,} of {about['planned']:,} fits ok, {n_failed:,} failed."
        wall, cpu = (format_duration(about[name]) for name in ("wall_seconds", "cpu_seconds"))
        yield f"It has taken {wall}, and {cpu} of CPU.\n"
        rows = []
        for label, counts in self._counts.items():
            planned, ok, failed = len(store.manifest.plan[label]), counts["ok"], counts["failed"]
            rows.append([label, planned, ok, failed, planned - ok - failed, counts["unconverged"]])
        yield as_columns(["Method", "Planned", "OK", "Failed", "To run", "Not converged"], rows)
        if n_earlier := len(store.journal.entries) - n_ok - n_failed:
            yield f"\n{n_earlier:,} fit(s) with earlier settings are kept, and left out of the tables."

    def _notice_lines(self) -> Iterator[str]:
        if self._notices:
            yield "\nNotices:"
        for notice, count in self._notices.most_common(_MOST_LISTED):
            yield f"  {notice} ({count:,} fit(s))"

    def _failures(self) -> Iterator[str]:
        if not self._failed:
            return
        yield "\nFailed:"
        for record in self._store.journal.read(self._failed[:_MOST_LISTED]):
            yield f"  {record['fit']}  {record['factors']['method']}, {describe_factors(record['factors'])}"
            yield f"    {record['error']}"
        if len(self._failed) > _MOST_LISTED:
            yield f"  and {len(self._failed) - _MOST_LISTED:,} more, which results.csv lists"
        yield f"\nTo debug one: capgm replay {shlex.quote(str(self._store.folder))} {self._failed[0]}"
