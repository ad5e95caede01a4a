"""A node's workers divide the compilation: each sampler once, and different samplers in parallel."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from capgm.models.compiling import Kernels, compile_kernels

_SECONDS_BETWEEN_LOOKS = 0.1


def load_together(own: Kernels, of_study: Sequence[Kernels], folder: Path) -> None:
    """Load a task's `own` kernels. While another worker compiles them, compile others of the study's.

    `folder` is the node's, and holds a lock per sampler and a marker file for whatever has been compiled.
    """
    while not _mark(own, folder).exists():
        left = (kernels for kernels in (own, *of_study) if not _mark(kernels, folder).exists())
        compiled = next((kernels for kernels in left if _compile_if_free(kernels, folder)), None)
        if compiled == own:
            return
        if compiled is None:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    compile_kernels([own])  # from the cache


def _compile_if_free(kernels: Kernels, folder: Path) -> bool:
    with suppress(Timeout), FileLock(folder / f"compiling-{kernels.sampler}", timeout=0):
        compile_kernels([kernels])
        _mark(kernels, folder).touch()
        return True
    return False


def _mark(kernels: Kernels, folder: Path) -> Path:
    return folder / "-".join(["compiled", *map(str, kernels)])
