"""Processes that must not outlive this one, however it ends."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

# `read` returns when Python's end of the pipe closes, as it does however Python ends. `kill 0` is the group.
_WATCHDOG = 'trap "" TERM; read _; kill -TERM 0; rm -rf "$0"; kill -KILL 0'
_pipes: set[IO[bytes] | None] = set()


@contextmanager
def process_group(folder: Path | None = None) -> Iterator[int]:
    """A group that ends with the block. If Python is killed, its leader ends it and removes `folder`."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHDOG, str(folder or "")],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watchdog:
        _pipes.add(watchdog.stdin)
        try:
            yield watchdog.pid
        finally:
            _pipes.discard(watchdog.stdin)
            with suppress(OSError):
                os.killpg(watchdog.pid, signal.SIGKILL)


def file_tail(file: IO[Any], n_bytes: int) -> str:
    """The end of what a child process has written to an open file."""
    start = max(os.fstat(file.fileno()).st_size - n_bytes, 0)
    return os.pread(file.fileno(), n_bytes, start).decode(errors="replace")


def _close_pipes() -> None:
    """A fork's copy of a pipe would keep it open after this process had been killed."""
    while _pipes:
        if pipe := _pipes.pop():
            pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_pipes)
