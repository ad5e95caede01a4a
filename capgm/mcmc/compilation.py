"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from capgm.mcmc.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a kernel anew for each literal or narrow integer that it is passed. These prevent that.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from capgm\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Sums may be reordered and fused. Infinities and NaN keep their meaning.
_REORDERED = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile a function that Python or another kernel calls. It may allocate arrays."""
    return _compile(function, fastmath={"contract"})


def step(function: Function) -> Function:
    """Compile a function that allocates and returns no array, and so counts no references."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def reduction(function: Function) -> Function:
    """A `step` whose sums may be reordered, which lets them vectorise."""
    return _compile(function, fastmath=_REORDERED, _nrt=False)


def inlined(function: Function) -> Function:
    """A small `step` that is copied into its callers, so that their loops vectorise."""
    return _compile(function, fastmath={"contract"}, _nrt=False, forceinline=True)


@cache
def cache_folder() -> Path:
    """The first writable of NUMBA_CACHE_DIR, the package, the user's cache and a private temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache):
        if parent and _is_writable(folder := Path(parent) / "capgm-kernels"):
            return folder
    # numba runs what it finds in its cache, so a name that others can guess would not be safe.
    return Path(tempfile.mkdtemp(prefix="capgm-kernels-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _compile(function: Function, **options: Any) -> Function:
    # numba notices a change to a kernel's own file only, so the folder's name covers those it calls.
    folder = cache_folder() / _fingerprint(Path(function.__code__.co_filename).resolve())
    shared = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.jit(nopython=True, **shared, **options)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function, folder)
    return cast(Function, dispatcher)


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of all the package's modules that it imports, directly or not."""
    found, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting.extend(_imported_by(path))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()[:16]


@cache
def _imported_by(source: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split("."))
        candidates += [base.with_suffix(".py"), base / "__init__.py"]
        candidates += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    return [path for path in candidates if path.is_file()]
