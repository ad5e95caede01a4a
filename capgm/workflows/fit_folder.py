"""The folder that `capgm fit` writes. Its record lists the files that are ours to replace."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from capgm.data.reading.cells.kinds import ColumnType
from capgm.errors import CapgmError

FORMAT, VERSION = "capgm-fit", 3
RECORD, MODEL, CLUSTERS, SUMMARY, REPORT = (
    "fit.json",
    "model.capgm",
    "clusters.csv",
    "summary.txt",
    "report.html",
)
_OUTPUTS = (MODEL, CLUSTERS, SUMMARY, REPORT)


@dataclass(frozen=True)
class FitRecord:
    source: str
    response: str
    method: str
    family: str
    seed: int
    columns: dict[str, ColumnType]  # the predictors and identifiers
    missing: tuple[str, ...]
    not_missing: tuple[str, ...]
    files: dict[str, str] = field(default_factory=dict)  # name -> SHA-256


def read_record(folder: Path) -> FitRecord:
    stored = _stored_record(folder)
    if stored is None:
        raise CapgmError(
            f"{folder} is not a fit folder: it has no {RECORD}. Give the --out folder of `capgm fit`."
        )
    version = stored.get("version")
    if isinstance(version, int) and version > VERSION:
        raise CapgmError(
            f"{folder} is in fit format {version}, and this capgm reads {VERSION}. Upgrade capgm."
        )
    try:
        record = TypeAdapter(FitRecord).validate_python(stored)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise CapgmError(f"{folder / RECORD} is damaged at {place!r}. Fit again in another folder.") from None
    return record if version in (2, VERSION) else _from_version_1(record)


def _from_version_1(record: FitRecord) -> FitRecord:
    """Its columns are marked, so that a new file is read as the fit's own file was."""
    is_workbook = Path(record.source).suffix.lower().startswith((".xls", ".xlt"))
    source = "workbook" if is_workbook else "other"
    columns = {name: replace(found, version_1_source=source) for name, found in record.columns.items()}
    return replace(record, columns=columns)


def model_path(folder: Path, record: FitRecord) -> Path:
    """The saved model, which must be the one that the record describes."""
    path = folder / MODEL
    if not path.is_file() or _digest(path) != record.files.get(MODEL):
        raise CapgmError(f"{path} is missing or has changed since it was fitted. Restore it, or fit again.")
    return path


def check_replaceable(folder: Path, source: Path) -> None:
    """Refuse a folder where a fit would overwrite anything but the untouched files of an earlier fit."""
    if folder.exists() and not folder.is_dir():
        raise CapgmError(f"{folder} is a file. --out takes a folder.")
    earlier = read_record(folder).files if _stored_record(folder) else None
    for name in (RECORD, *_OUTPUTS):
        path = folder / name
        if not (path.exists() or path.is_symlink()):
            continue
        if earlier is None or not (name == RECORD or name in earlier):
            reason = "was not written by `capgm fit`"
        elif path.resolve() == source.resolve():
            reason = "is the data file"
        elif name != RECORD and not (path.is_file() and _digest(path) == earlier[name]):
            reason = "has been changed since it was written"
        else:
            continue
        raise CapgmError(f"{path} {reason}, and would be overwritten. Move it, or choose another --out.")


def check_writable(folder: Path) -> None:
    """Before the sampling, and without leaving anything that a kill during it would strand."""
    with staging(folder):
        pass


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A place to write a fit's files before `publish` moves them in."""
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".fitting-", dir=folder) as stage:
            yield Path(stage)
    finally:
        if created and not any(folder.iterdir()):
            folder.rmdir()


def publish(stage: Path, folder: Path, record: FitRecord) -> None:
    """Replace the earlier fit, if any, by the staged files."""
    files = {name: _digest(stage / name) for name in _OUTPUTS if (stage / name).exists()}
    stored: dict[str, Any] = {"format": FORMAT, "version": VERSION, **asdict(replace(record, files=files))}
    for column in stored["columns"].values():
        del column["version_1_source"]  # which only the migration sets
    (stage / RECORD).write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
    # In this order, the record describes whichever files are there if the process dies midway.
    for name in _OUTPUTS:
        (folder / name).unlink(missing_ok=True)
    for name in (RECORD, *files):
        (stage / name).replace(folder / name)


def _stored_record(folder: Path) -> dict | None:
    try:
        stored = json.loads((folder / RECORD).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return stored if isinstance(stored, dict) and stored.get("format") == FORMAT else None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
