"""The checkpoints of a study's unfinished fits: a folder for each task, which only the driver writes."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from capgm.common.keeping import CHECKPOINTS, CheckpointFolder
from capgm.common.messages import warn

_FOLDER_NAME = re.compile(r"([0-9a-f]+)(-chain\d+)?")


class StudyCheckpoints:
    """A task is known by its fit's key, and by its chain if it samples only one."""

    def __init__(self, study_folder: Path) -> None:
        self._path = study_folder / CHECKPOINTS
        self._folders: dict[str, dict[str, CheckpointFolder]] = defaultdict(dict)  # by key, then by name
        for path in self._path.iterdir() if self._path.is_dir() else ():
            if match := _FOLDER_NAME.fullmatch(path.name):
                self._folders[match[1]][path.name] = CheckpointFolder(path)

    @property
    def fit_keys(self) -> list[str]:
        return list(self._folders)

    def read(self, key: str, chain: int | None) -> dict[str, bytes]:
        """Damage is reported here, since a worker's notice would stay in the fit's record."""
        if (folder := self._folders.get(key, {}).get(_name(key, chain))) is None:
            return {}
        found = {name: folder.read(name) or b"" for name in folder.names()}
        for name in [name for name, checkpoint in found.items() if not _is_intact(checkpoint)]:
            del found[name]
            folder.clear(name)
            warn(f"The checkpoint {name} of fit {key} is damaged, so its sweeps will be repeated.")
        return found

    def write(self, key: str, chain: int | None, name: str, checkpoint: bytes) -> None:
        task = _name(key, chain)
        self._folders[key].setdefault(task, CheckpointFolder(self._path / task)).write(name, checkpoint)

    def remove(self, keys: Iterable[str]) -> None:
        if folders := [folder for key in keys for folder in self._folders.pop(key, {}).values()]:
            for folder in folders:
                folder.remove()
            with suppress(OSError):  # other fits have some
                self._path.rmdir()


def _is_intact(checkpoint: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(checkpoint)) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        return False


def _name(key: str, chain: int | None) -> str:
    return key if chain is None else f"{key}-chain{chain}"
