"""Which files are the user's own, and whether one has changed."""

import ast
import hashlib
import os
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from capgm.study.plugins.r.text import code_alone
from capgm.study.plugins.reach import plain_code

R_SUFFIXES = (".R", ".r")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/bin", "/lib", "/System")
_UNDER_USR = ("bin", "lib", "lib64", "share", "local/bin", "local/lib", "local/share")
_CACHE_SUFFIXES = (".nbi", ".nbc", ".lock")


@cache
def library_folders() -> list[Path]:
    standard = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    on_path = [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    return [Path(folder).resolve() for folder in (*standard, *site.getsitepackages(), *on_path)]


@lru_cache(maxsize=10_000)
def is_local(file: str) -> bool:
    """Not part of Python, a package or the system, nor hidden, as settings, caches and credentials are."""
    path = Path(file)
    if not path.is_absolute() or path.name.startswith(".") or path.suffix in _CACHE_SUFFIXES:
        return False
    home = Path(os.path.expanduser("~"))
    if home in path.parents and path.relative_to(home).parts[0].startswith("."):
        return False
    return _others_folders().isdisjoint([*path.parents, *path.resolve().parents])


def fingerprint(path: str | Path) -> str | None:
    """None if it cannot be read. Comments and layout do not count in Python and R."""
    try:
        status = os.stat(path)
        return _fingerprint(Path(path), status.st_mtime_ns, status.st_size) if os.path.isfile(path) else None
    except OSError:
        return None


def code_fingerprint(name: str, content: bytes) -> str:
    with suppress(SyntaxError, ValueError):
        if name.endswith(".py"):
            content = ast.unparse(plain_code(content)).encode()
        elif name.endswith(R_SUFFIXES):
            content = code_alone(content.decode("utf-8-sig")).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def is_code(name: str) -> bool:
    return name.endswith((".py", *R_SUFFIXES))


@lru_cache(maxsize=10_000)
def _fingerprint(path: Path, *version: int) -> str:
    if is_code(path.name):
        return code_fingerprint(path.name, path.read_bytes())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _others_folders() -> set[Path]:
    system = [*_SYSTEM, *(f"/usr/{name}" for name in _UNDER_USR), sysconfig.get_path("scripts")]
    return {*map(Path, system), *library_folders(), Path(__file__).resolve().parents[3]}
