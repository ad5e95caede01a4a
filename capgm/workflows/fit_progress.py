"""Keeps the checkpoints of `capgm fit`, and says how far it has got where no bar does."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from capgm.common.keeping import CheckpointFolder, FitProgress, Spent
from capgm.models.progress import shows_bar

SECONDS_BETWEEN_LINES = 15


class AnnouncingKeeper(CheckpointFolder):
    def __init__(self, path: Path, say: Callable[[str], None], progress: bool | None) -> None:
        super().__init__(path)
        self._say, self._said_at = say, time.monotonic()
        self._gives_lines = progress is None and not shows_bar(progress)
        self._first_to_resume = threading.Lock()

    def hear(self, progress: FitProgress) -> None:
        if self._gives_lines and time.monotonic() - self._said_at >= SECONDS_BETWEEN_LINES:
            self._said_at = time.monotonic()
            self._say(f"Sampling: {progress}")

    def count(self, spent: Spent) -> None:
        if spent.elapsed_seconds and self._first_to_resume.acquire(blocking=False):
            self._say(f"Resuming from the checkpoints in {self.path}.")
