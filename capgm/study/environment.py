"""What a result depends on besides its settings: capgm's source, the libraries and the processor."""

import hashlib
import importlib.metadata
import platform
from functools import cache
from pathlib import Path

from capgm.errors import CapgmError

LIBRARIES = ("numpy", "scipy", "numba", "pandas", "scikit-learn")
_PACKAGE = Path(__file__).resolve().parents[1]
_NOT_RUN_BY_FITS = ("cli", "report", "workflows", "studies", "__pycache__")
_SOURCE_SUFFIXES = (".py", ".R", ".csv")


@cache
def source_version() -> str:
    """capgm's version with a hash of the source that fits run, such as 0.3.0+5d41402abc4b."""
    return f"{importlib.metadata.version('capgm')}+{hash_source(_PACKAGE)}"


def hash_source(package: Path) -> str:
    """The same wherever the package is installed, and whichever line ends its checkout has."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*")):
        parts = path.relative_to(package).parts
        is_hidden = any(part.startswith(".") for part in parts)  # as editors' copies are
        if path.suffix in _SOURCE_SUFFIXES and parts[0] not in _NOT_RUN_BY_FITS and not is_hidden:
            digest.update("/".join(parts).encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def require_source(expected: str, place: str) -> None:
    """Refuse work from a process with different code, since our results would be stored under its keys."""
    if source_version() != expected:
        raise CapgmError(
            f"{place} {platform.node()} has capgm {source_version()} in {_PACKAGE}, and the study was "
            f"started with {expected}. The part after + is a hash of the source."
        )


@cache
def fit_environment() -> dict[str, str]:
    """Kept in the record of each fit that this process works on."""
    versions = {name: importlib.metadata.version(name) for name in LIBRARIES}
    return {"capgm": source_version(), "python": platform.python_version(), **versions} | {
        "processor": _processor()
    }


def merge_environments(environments: list[dict[str, str]]) -> dict[str, str]:
    """Of a fit whose chains ran on several nodes. Values that differ are all given."""
    return {name: " / ".join(sorted({one[name] for one in environments})) for name in environments[0]}


def _processor() -> str:
    """The name by which numba chooses its instructions, on which rounding depends."""
    from llvmlite.binding import get_host_cpu_name

    return f"{platform.machine()} {get_host_cpu_name()}"


def require_posix(action: str) -> None:
    """Windows lacks process groups, and Ray could not be kept to loopback there."""
    if platform.system() == "Windows":
        raise CapgmError(
            f"capgm cannot {action} directly on Windows. Install and run it in the Windows Subsystem for "
            "Linux (`wsl --install`)."
        )
