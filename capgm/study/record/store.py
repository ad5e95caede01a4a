"""A study's folder: its plan, its records, and the lock that allows only one driver."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from capgm.errors import CapgmError
from capgm.study.record.activity import read_activity
from capgm.study.record.journal import Journal, Record

FORMAT = "capgm-study"
FORMAT_VERSION = 3
MANIFEST = "study.json"
RECORDS = "records.jsonl"
RESULTS = "results.csv"
TABLES = "tables.txt"
REPORT = "report.html"
_LOCK = ".lock"


@dataclass
class Manifest:
    """The content of study.json."""

    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # ties the folder to its MLflow runs
    about: dict[str, Any] = field(default_factory=dict)
    snapshot: dict[str, Any] = field(default_factory=dict)
    tracking: dict[str, Any] | None = None
    sessions: list[dict[str, Any]] = field(default_factory=list)
    plan: dict[str, list[str]] = field(default_factory=dict)  # by method, the keys that the tables cover
    measures: list[str] = field(default_factory=list)  # the ids of the study's own metrics and estimands
    # The fingerprints of the metrics that a folder of version 1 had in its keys. None until it is first run.
    first_metrics: dict[str, str] | None = None
    imports: dict[str, Any] = field(default_factory=dict)  # what importing the plug-ins' whole files loads

    def as_text(self) -> str:
        return json.dumps({"format": FORMAT, "version": FORMAT_VERSION} | vars(self), indent=1) + "\n"


class Store:
    """Reads a folder at any time. Only the one that `own_store` returns may write."""

    def __init__(self, folder: Path, journal: type[Journal] = Journal) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder) if (folder / MANIFEST).exists() else Manifest()
        self.journal = journal(folder / RECORDS)
        self.activity = read_activity(folder)
        if self.activity:
            times = self.activity.times
            earlier = [
                session for session in self.manifest.sessions if session["started"] != times["started"]
            ]
            self.manifest.sessions = [*earlier, times]

    def planned_keys(self) -> list[str]:
        return [key for keys in self.manifest.plan.values() for key in keys]

    def records(self) -> Iterator[Record]:
        """The records of the planned fits. Those of earlier settings stay in the journal."""
        return self.journal.read(self.planned_keys())

    def about(self) -> dict[str, Any]:
        """The study's description, with its size and the time that all its sessions took."""
        sessions = self.manifest.sessions
        return self.manifest.about | {
            "planned": sum(map(len, self.manifest.plan.values())),
            "wall_seconds": sum(session["wall_seconds"] for session in sessions),
            "cpu_seconds": sum(session["cpu_seconds"] for session in sessions),
        }

    def save_manifest(self) -> None:
        self.write(MANIFEST, self.manifest.as_text())

    def write(self, name: str, text: str) -> None:
        replace_file(self.folder / name, text.encode())


def replace_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write the file atomically, from its whole content or from pieces."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def open_store(folder: str | Path) -> Store:
    """An existing study, to read."""
    _require_study(Path(folder))
    return Store(Path(folder))


@contextmanager
def own_store(folder: Path) -> Iterator[Store]:
    """A new or existing study, to write. The system frees the lock however its holder ends."""
    if folder.exists() and not folder.is_dir():
        raise CapgmError(f"{folder} is a file. --out must be a folder.")
    present = [name for name in (RECORDS, RESULTS, TABLES, REPORT) if (folder / name).exists()]
    if present and RECORDS not in present and not (folder / MANIFEST).exists():
        raise CapgmError(
            f"{folder} is not a study's folder, and its {present[0]} would be overwritten. Choose another "
            "folder with --out."
        )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=1)  # `capgm status` holds it for an instant
    except Timeout:
        raise CapgmError(
            f"Another `capgm run` is already using {folder}. Let it finish, stop it, or choose another "
            "folder with --out."
        ) from None
    try:
        yield Store(folder)
    finally:
        lock.release()


def is_running(folder: Path) -> bool:
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False


def read_manifest(folder: Path) -> Manifest:
    _require_study(folder)
    path = folder / MANIFEST
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != FORMAT:
            raise KeyError("format")
        check_version(content["version"], str(path))
        if content["version"] == 1:
            content |= {"measures": [], "first_metrics": None}
        content.setdefault("imports", {})  # since version 3
        return Manifest(**{name: content[name] for name in asdict(Manifest())})
    except CapgmError:
        raise
    except (ValueError, KeyError, TypeError):
        raise CapgmError(
            f"{path} is damaged, or was not written by capgm. Move it away and run the study again: "
            f"the fits in {RECORDS} will not be recomputed."
        ) from None


def check_version(version: int, source: str) -> None:
    if version > FORMAT_VERSION:
        raise CapgmError(
            f"{source} is in version {version} of the study format, and this capgm reads up to version "
            f"{FORMAT_VERSION}. Upgrade capgm."
        )


def _require_study(folder: Path) -> None:
    if not (folder / MANIFEST).is_file():
        raise CapgmError(
            f"{folder} is not a study's folder: it has no {MANIFEST}. Give the folder that `capgm run` "
            "wrote, by default results/<study name>."
        )
