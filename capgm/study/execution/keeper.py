"""Sends a running fit's checkpoints and progress to the driver, so that no disk need be shared."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from capgm.common.keeping import FitProgress, Keeper, Spent
from capgm.study.execution import messages

_SECONDS_BETWEEN_REPORTS = 2
_BYTES_PER_MESSAGE = 32_000_000  # the head refuses very large ones


class CheckpointPart(NamedTuple):
    name: str
    content: bytes
    is_last: bool


class TaskKeeper(Keeper):
    """`earlier` are the checkpoints that the driver had. `spend` shortens the task's time limit."""

    def __init__(self, earlier: dict[str, bytes], n_threads: int, spend: Callable[[float], None]) -> None:
        super().__init__()
        self._earlier, self.n_threads, self._spend = earlier, n_threads, spend
        self._lock, self._reported = threading.Lock(), time.monotonic()

    def read(self, name: str) -> bytes | None:
        return self._earlier.pop(name, None)

    def write(self, name: str, checkpoint: bytes) -> None:
        with self._lock:
            for start in range(0, len(checkpoint), _BYTES_PER_MESSAGE):
                stop = start + _BYTES_PER_MESSAGE
                part = CheckpointPart(name, checkpoint[start:stop], is_last=stop >= len(checkpoint))
                messages.tell(messages.CHECKPOINT, part)

    def hear(self, progress: FitProgress) -> None:
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            with self._lock:
                messages.tell(messages.PROGRESS, progress)

    def count(self, spent: Spent) -> None:
        with self._lock:
            super().count(spent)
            self._spend(spent.elapsed_seconds)
