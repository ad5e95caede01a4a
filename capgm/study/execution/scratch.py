"""The temporary folder of a Ray node that capgm starts."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "capgm-"
_LOCK = "ray.lock"
_LONGEST_TEMPORARY_PATH = 20  # Ray adds about 80 characters, and a socket's path holds 103


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A new folder, locked while it is in use. Those that killed runs left behind are removed first."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if "RAY_TMPDIR" not in os.environ and len(parent) > _LONGEST_TEMPORARY_PATH:
        parent = "/tmp"
    Path(parent).mkdir(parents=True, exist_ok=True)
    for folder in Path(parent).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, another user's, or not one of these
            _remove_if_abandoned(folder)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True) as name:
        unlocked = Path(name, "starting")
        with unlocked.open("w") as file:
            with suppress(OSError):  # on a file system without locks, the folder is never seen as abandoned
                _lock(file.fileno())
                unlocked.rename(Path(name, _LOCK))
            yield Path(name)


def _remove_if_abandoned(folder: Path) -> None:
    if folder.lstat().st_uid == os.getuid():
        with (folder / _LOCK).open("r+") as file:
            _lock(file.fileno())
            shutil.rmtree(folder)


def _lock(descriptor: int) -> None:
    import fcntl  # which Windows lacks

    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
