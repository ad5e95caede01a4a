"""The append-only file of a study's records, one JSON object per line. A fit's last line is its result."""

import hashlib
import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from capgm.common.words import counted
from capgm.errors import CapgmWarning

Record = dict[str, Any]


class Entry(NamedTuple):
    """What stays in memory of a record."""

    offset: int
    revision: str  # a hash of the whole line
    factors_hash: str
    ok: bool
    cost: float
    seconds: float
    scoring: int | None  # the version of its built-in metrics, or None in version 1 of the format
    shown: tuple[str, ...]  # the ids of its own measures
    has_failed_measure: bool
    kept: bool
    has_draws: bool  # of a plug-in, and small enough to keep
    loads: str  # `loads_of` the record, as JSON that most entries share


def loads_of(record: Record) -> dict[str, Any]:
    """What the fit (under "") and each own measure (under its id) loaded, where that includes files."""
    parts = {"": record, **record.get("measures", {})}
    return {name: part["loaded"] for name, part in parts.items() if "files" in part.get("loaded", ())}


def withdrawal(key: str, reason: str) -> Record:
    """A line after which the fit has no result, as if it had never run."""
    return {"fit": key, "withdrawn": reason}


def hash_factors(factors: dict[str, Any]) -> str:
    return _hash(json.dumps(factors, sort_keys=True).encode())


class Journal:
    """One process appends, while any number of threads and processes read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        self.stand_ins: dict[str, str] = {}  # the keys of records that stand for fits planned by other keys
        self.withdrawn: dict[str, Entry] = {}  # the last results of the fits that have none now
        self._shown: dict[tuple[str, ...], tuple[str, ...]] = {}  # so that entries share one copy
        self.appended: list[str] = []  # the keys written through this object, in order
        self._length = 0
        if path.exists():
            self._index()

    def append(self, records: list[Record]) -> None:
        """Returns once the records are on the disk. If it raises, the earlier ones are intact."""
        if not records:
            return
        lines = [json.dumps(record, separators=(",", ":")).encode() + b"\n" for record in records]
        try:
            with self.path.open("ab") as file:
                if file.tell() != self._length:
                    file.truncate(self._length)  # half a line, from a writer that was killed
                file.writelines(lines)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                os.truncate(self.path, self._length)
            raise
        for record, line in zip(records, lines, strict=True):
            self._enter(record, line)
            self._length += len(line)
            self.appended.append(record["fit"])

    def record(self, key: str) -> Record:
        return next(self.read([key]))

    def read(self, keys: Iterable[str]) -> Iterator[Record]:
        """The latest record of each of these fits that has one."""
        return self.read_entries(self.entries[key] for key in keys if key in self.entries)

    def read_entries(self, entries: Iterable[Entry]) -> Iterator[Record]:
        if not (self.entries or self.withdrawn):
            return
        with self.path.open("rb") as file:
            for entry in entries:
                file.seek(entry.offset)
                yield json.loads(file.readline())

    def _index(self) -> None:
        damaged = []
        with self.path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    break
                try:
                    self._enter(json.loads(line), line)
                except (ValueError, KeyError, TypeError, AttributeError):
                    damaged.append(number)
                self._length += len(line)
        if damaged:
            warnings.warn(
                f"{self.path} has {counted(len(damaged), 'damaged line')}, starting at line {damaged[0]}. "
                "Damaged lines are skipped, and `capgm run` computes any fit that is missing as a result.",
                CapgmWarning,
                stacklevel=2,
            )

    def _enter(self, record: Record, line: bytes) -> None:
        if "withdrawn" in record:
            if entry := self.entries.pop(record["fit"], None):
                self.withdrawn[record["fit"]] = entry
            return
        self.withdrawn.pop(record["fit"], None)
        shown = tuple(record.get("shown", ()))
        self.entries[record["fit"]] = Entry(
            offset=self._length,
            revision=_hash(line.rstrip()),
            factors_hash=hash_factors(record["factors"]),
            ok=record["status"] == "ok",
            cost=record["cost"],
            seconds=record["seconds"] or 0.0,
            scoring=record.get("scoring"),
            shown=self._shown.setdefault(shown, shown),
            has_failed_measure=any("error" in record["measures"][measure] for measure in shown),
            kept=record.get("kept", False),
            has_draws=record.get("has_draws", False),
            loads=sys.intern(json.dumps(loads_of(record))),
        )
        if "stands_for" in record:
            self.stand_ins[record["stands_for"]] = record["fit"]


class DraftJournal(Journal):
    """Holds what is appended in memory, so that a run can be previewed without writing."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._drafts: dict[int, Record] = {}

    def append(self, records: list[Record]) -> None:
        for record in records:
            self._enter(record, b"")
            self._drafts[self._length] = record
            self._length += 1

    def read_entries(self, entries: Iterable[Entry]) -> Iterator[Record]:
        for entry in entries:
            yield self._drafts.get(entry.offset) or next(super().read_entries([entry]))


def _hash(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
