"""Moves a study's results between a folder here and one on a cluster's head, where this file is run."""

import base64
import io
import re
import sys
import zipfile
from collections.abc import Iterable
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.record.kept_models import TRACES, kept_files
from capgm.study.record.loaded_files import SOURCES
from capgm.study.record.store import MANIFEST, RECORDS, REPORT, RESULTS, TABLES, Store, replace_file

# The records are written first, so an interrupted copy loses none. MLflow is rebuilt from them.
_FILES = (RECORDS, MANIFEST, RESULTS, TABLES, REPORT)
_IN_SUBFOLDER = re.compile(rf"({TRACES}|{SOURCES})/\w+\.\w+")
_PRINTED = re.compile(r"^capgm-results:(\S*):end$", re.MULTILINE)


def pack(folder: Path) -> bytes:
    """A zip file of the results so far, which has no files in it if there are none."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in _transferred(path.relative_to(folder).as_posix() for path in folder.glob("*/*")):
            if (folder / name).is_file():
                archive.writestr(name, (folder / name).read_bytes())
    return buffer.getvalue()


def unpack(packed: bytes, store: Store) -> bool:
    """Replace the folder's files, unless it has records that the others lack. Returns whether it did."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        names = archive.namelist()
        files = {name: archive.read(name) for name in _transferred(names) if name in names}
    if MANIFEST not in files:
        return False
    ours = _whole_lines(store.journal.path.read_bytes() if store.journal.path.exists() else b"")
    theirs = files[RECORDS] = _whole_lines(files.get(RECORDS, b""))
    if not theirs.startswith(ours):
        if ours.startswith(theirs):
            return False
        raise CapgmError(
            f"{store.folder} and its copy on the other machine each hold fits that the other lacks, so "
            "neither was changed. Choose another folder with --out or --remote-out."
        )
    for name, content in files.items():
        replace_file(store.folder / name, content)
    return True


def read_printed(log: str) -> bytes:
    """What `send` printed, from its job's log."""
    if (found := _PRINTED.search(log)) is None:
        raise CapgmError(f"The cluster did not send the results. Its output was:\n{log[-2000:]}")
    return base64.b64decode(found[1])


def count_kept_models(log: str) -> int:
    """How many the head's folder holds, from the same log."""
    found = re.search(r"^capgm-models:(\d+):end$", log, re.MULTILINE)
    return int(found[1]) if found else 0


def _transferred(names: Iterable[str]) -> list[str]:
    return [*_FILES, *sorted(filter(_IN_SUBFOLDER.fullmatch, names))]


def _whole_lines(records: bytes) -> bytes:
    return records[: records.rfind(b"\n") + 1]


def _send(folder: Path) -> None:
    """The Jobs API can return only a job's log."""
    print(f"capgm-results:{base64.b64encode(pack(folder)).decode()}:end")
    print(f"capgm-models:{len(kept_files(folder))}:end")


if __name__ == "__main__":
    _, _action, _folder = sys.argv  # "send", as every release's head understands
    _send(Path(_folder).expanduser())
