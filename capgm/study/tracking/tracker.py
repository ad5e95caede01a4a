"""Logs a study to MLflow from a thread, so that a slow or absent server never holds up the fits."""

import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from capgm.errors import CapgmWarning
from capgm.study.record.store import Store, read_manifest
from capgm.study.tracking.destination import Destination, describe_problem, stored_destination

if TYPE_CHECKING:
    from capgm.study.tracking.mirror import Mirror

_SECONDS_BETWEEN_PASSES = 2
_SECONDS_BETWEEN_RETRIES = 10
_SECONDS_TO_ABANDON = 5
_SECONDS_OF_SILENCE = 120


class Tracker:
    """`start`, then either `catch_up` and `finish`, or `abandon`. No trouble with MLflow is raised."""

    def __init__(self, store: Store, destination: Destination) -> None:
        self._store = store
        self._destination = destination
        self._mirror: Mirror | None = None
        self._problem: str | None = None
        self._backlog = 0
        self._last_sign_of_life = time.monotonic()
        self._last_pass = threading.Event()
        self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="capgm-tracker", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def catch_up(self) -> None:
        """Wait until every record is logged, or until MLflow has failed to take them."""
        self._last_pass.set()
        self._last_sign_of_life = time.monotonic()
        self.start()
        with tqdm(desc="Logging to MLflow", bar_format="{desc}{postfix}", delay=3, disable=None) as line:
            while self._thread.is_alive():
                self._thread.join(0.2)
                line.set_postfix_str(f"{self._backlog} fits to go", refresh=False)
                line.update(0)
                if time.monotonic() - self._last_sign_of_life > _SECONDS_OF_SILENCE:
                    self._abandoned, self._problem = True, "it has stopped answering"
                    return

    def finish(self, files: dict[str, str]) -> None:
        """Attach these files to the parent run and end it."""
        if self._mirror is not None and self._problem is None:
            try:
                self._mirror.end("FINISHED", files)
            except Exception as error:
                self._problem = describe_problem(error)
        if self._problem is not None:
            _notice(
                f"MLflow at {self._destination} is behind: {self._problem}. Every result is safe in "
                f"{self._store.folder}. Run the same command again to log the rest; nothing is recomputed."
            )

    def abandon(self) -> None:
        """Stop soon, marking the parent run as killed if MLflow answers in time."""
        self._abandoned = True
        self._last_pass.set()
        ending = threading.Thread(target=self._end_killed, daemon=True)
        ending.start()
        ending.join(_SECONDS_TO_ABANDON)

    def _end_killed(self) -> None:
        if self._thread.is_alive():
            self._thread.join()
        if self._mirror is not None:
            with suppress(Exception):  # the next run puts it right
                self._mirror.end("KILLED", {})

    def _work(self) -> None:
        while not self._abandoned:
            is_last = self._last_pass.is_set()
            try:
                self._one_pass()
            except Exception as error:  # every kind of store raises its own
                if self._problem is None and not self._last_pass.is_set():
                    _notice(
                        f"Cannot log to MLflow at {self._destination}: {describe_problem(error)}. "
                        "The study goes on, and will catch up when it can."
                    )
                self._mirror, self._problem = None, describe_problem(error)
            if is_last:
                return
            self._last_pass.wait(_SECONDS_BETWEEN_RETRIES if self._problem else _SECONDS_BETWEEN_PASSES)

    def _one_pass(self) -> None:
        from capgm.study.tracking.mirror import Mirror

        if self._abandoned:
            return
        if self._mirror is None:
            self._mirror = Mirror(self._store, self._destination)
        for backlog in self._mirror.catch_up():
            self._backlog, self._last_sign_of_life = backlog, time.monotonic()
            if self._abandoned:
                return
        self._problem = None


def log_study_files(folder: str | Path, files: dict[str, str]) -> None:
    """Attach files, given by name and text, to the parent run of a study that is tracked."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    if manifest.tracking is None:
        return
    destination = stored_destination(folder, manifest.tracking)
    try:
        from capgm.study.tracking.parent import ParentRun

        ParentRun(destination, folder, manifest, create=False).log_files(files)
    except Exception as error:
        _notice(f"{', '.join(files)} was not logged to MLflow at {destination}: {describe_problem(error)}.")


def _notice(message: str) -> None:
    warnings.warn(message, CapgmWarning, stacklevel=3)
