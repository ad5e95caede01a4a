"""The archive's stored format: a zip file, with `archive.json` to say what is in it."""

import hashlib
import io
import json
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from capgm.errors import CapgmError
from capgm.study.record.store import replace_file

FORMAT = "capgm-archive"
FORMAT_VERSION = 1
INDEX = "archive.json"
STUDY_FOLDER, RESULTS_FOLDER = "study", "results"
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass
class Index:
    """The content of archive.json. Every path in it is a member's, or that of a folder of members."""

    name: str
    study: str  # the study file
    flags: dict[str, Any]  # of `capgm run`, that give the archived fits
    working_folder: str
    python_path: list[str] = field(default_factory=list)
    absolute_paths: dict[str, str] = field(default_factory=dict)  # those that the code spells out
    left_out: dict[str, str] = field(default_factory=dict)  # each with its reason
    versions: dict[str, list[str]] = field(default_factory=dict)  # the most used first
    sha256: dict[str, str] = field(default_factory=dict)

    def paths(self) -> list[str]:
        folders = [self.working_folder, *self.python_path, *self.absolute_paths.values()]
        return [self.study, *folders, *self.left_out, *self.sha256, self.flags.get("data", self.study)]


def write_archive(path: Path, index: Index, members: dict[str, bytes]) -> None:
    index.sha256 = {name: checksum(content) for name, content in members.items()}
    described = json.dumps({"format": FORMAT, "version": FORMAT_VERSION} | asdict(index), indent=1) + "\n"
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in ({INDEX: described.encode()} | members).items():
            member = zipfile.ZipInfo(name)  # with no date, so that one study gives one file
            # A compiled program or a script of the user's must still run.
            is_program = content.startswith((b"#!", b"\x7fELF"))
            member.external_attr = (stat.S_IFREG | (0o755 if is_program else 0o644)) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    replace_file(path, buffer.getvalue())


def is_archive(path: Path) -> bool:
    """The file, or the folder that it has been unzipped into."""
    with suppress(OSError, *_UNREADABLE), zipfile.ZipFile(path) as archive:
        return INDEX in archive.namelist()
    return (path / INDEX).is_file()


def read_index(path: Path) -> Index:
    if path.is_dir() and (path / INDEX).is_file():
        return _index_from((path / INDEX).read_bytes(), path)
    with _opened(path) as archive:
        return _index_from(archive.read(INDEX), path)


def unpack(path: Path, folder: Path) -> None:
    """Into a folder that does not exist yet. Nothing is written unless every member stays inside it."""
    index = read_index(path)
    if path.is_dir():
        for name in {INDEX, *index.sha256, *index.left_out}:
            if (path / name).is_file():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path / name, folder / name)
        return
    with _opened(path) as archive:
        members = archive.infolist()
        if (size := sum(member.file_size for member in members)) > shutil.disk_usage(folder.parent).free:
            raise CapgmError(
                f"{path} unpacks to {size / 1e9:,.1f} GB, which is more than the free space in "
                f"{folder.parent}."
            )
        for member in members:
            written = Path(archive.extract(member, folder))
            if member.external_attr >> 16 & stat.S_IXUSR:
                written.chmod(0o755)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def stays_inside(name: str) -> bool:
    """On any system: no root, drive or step up, and none of Windows's separators."""
    return not re.search(r"\\|\0|^[A-Za-z]:", name) and {"", ".."}.isdisjoint(name.split("/"))


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    if not path.is_file():
        raise CapgmError(f"{path} is not a file that `capgm archive` wrote, or an unzipped copy of one.")
    try:
        with zipfile.ZipFile(path) as archive:
            if INDEX not in archive.namelist():
                raise CapgmError(f"{path} has no {INDEX}, so it is not a file that `capgm archive` wrote.")
            for member in archive.infolist():
                _require_inside(member.orig_filename.removesuffix("/"), path)
                if stat.S_ISLNK(member.external_attr >> 16):
                    raise CapgmError(f"{path} is refused: its member {member.filename!r} is a link.")
            yield archive
    except CapgmError:
        raise
    except _UNREADABLE as error:
        raise CapgmError(f"{path} is damaged, or is not a zip file: {error}.") from None


def _index_from(content: bytes, path: Path) -> Index:
    try:
        described = json.loads(content)
        if described["format"] != FORMAT:
            raise KeyError("format")
        version = int(described["version"])
        index = TypeAdapter(Index).validate_python(described) if version <= FORMAT_VERSION else None
    except (ValueError, KeyError, TypeError):
        raise CapgmError(f"The {INDEX} in {path} is damaged, or was not written by capgm.") from None
    if index is None:
        raise CapgmError(
            f"{path} is in version {version} of the archive format, and this capgm reads up to version "
            f"{FORMAT_VERSION}. Upgrade capgm."
        )
    for name in [index.name, *index.paths()]:
        _require_inside(str(name), path)
    return index


def _require_inside(name: str, path: Path) -> None:
    if not stays_inside(name):
        raise CapgmError(f"{path} is refused: the path {name!r} in it leads outside its folder.")
