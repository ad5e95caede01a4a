"""numba's cache, made safe for many processes and valid wherever the same source is installed.

numba keeps an index for each function, which two writers can corrupt, and ties it to the source's path.
Here each compiled signature is one file, written atomically and named by what it holds.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):
    """`folder` must be named by the source of `function` and of all that it calls."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        # numba insists on finding a writable place of its own, even though it will not be used.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder.parent)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        self._cache_file = _SignatureFiles(str(folder), self._impl.filename_base, None)


class _SignatureFiles(IndexDataCacheFile):
    def load(self, key: Any) -> Any:
        try:
            return self._load_data(self._name_of(key))
        except OSError:
            return None

    def save(self, key: Any, data: Any) -> None:
        Path(self._cache_path).mkdir(parents=True, exist_ok=True)
        self._save_data(self._name_of(key), data)

    def _name_of(self, key: Any) -> str:
        """`key` holds the argument types, the processor and the function's bytecode."""
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return f"{Path(self._index_name).stem}.{digest[:24]}.nbc"
