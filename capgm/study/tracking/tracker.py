"""Logs a study to MLflow from a thread, so that a slow or absent server never holds up the fits."""

import math
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from capgm.common.messages import warn
from capgm.study.record.store import Store, read_manifest
from capgm.study.tracking.destination import Destination, stored_destination
from capgm.study.tracking.mirror import Mirror
from capgm.study.tracking.parent import ParentRun
from capgm.study.tracking.problems import Problem, diagnose

_SECONDS_BETWEEN_PASSES = 2
_SECONDS_BETWEEN_RETRIES = 10
_SECONDS_TO_ABANDON = 5
_SECONDS_OF_SILENCE = 120
_SECONDS_WITHOUT_PROGRESS = 30  # at the end, for a store that has answered before
_LONG_BACKLOG = 2000  # minutes of work for a tracking server


class Tracker:
    """`start`, then either `catch_up` and `finish`, or `abandon`. MLflow's errors are never raised."""

    def __init__(self, store: Store, destination: Destination, summaries_only: bool = False) -> None:
        self._store = store
        self._summaries_only = summaries_only
        self._destination = destination
        self._mirror: Mirror | None = None
        self._problem: Problem | None = None
        self._backlog = 0
        self._least_backlog = math.inf
        self._has_answered = False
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
        if self._backlog > _LONG_BACKLOG and self._destination.sqlite_file is None:
            warn(
                f"{self._backlog:,} fits are still to be logged to MLflow. It is safe to interrupt this and "
                "run the study again with --summaries-only, which is much faster."
            )
        with tqdm(desc="Logging to MLflow", bar_format="{desc}{postfix}", delay=3, disable=None) as line:
            while self._thread.is_alive():
                self._thread.join(0.2)
                line.set_postfix_str(f"{self._backlog} fits to go", refresh=False)
                line.update(0)
                if time.monotonic() - self._last_sign_of_life > _SECONDS_OF_SILENCE:
                    self._abandoned, self._problem = True, Problem("it has stopped responding")
                    return

    def finish(self, names: Iterable[str] = ()) -> None:
        """Attach these files of the study's folder to the parent run and end it."""
        if self._mirror is not None and self._problem is None:
            try:
                self._mirror.finish(names)
            except Exception as error:
                self._problem = diagnose(error)
        if self._problem is not None:
            then = "After that, running the study" if self._problem.remedy else "Running the same command"
            warn(
                f"MLflow at {self._destination} is behind: {self._problem} {then} again logs the rest, "
                f"and recomputes nothing. Every result is safe in {self._store.folder}."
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
            with suppress(Exception):  # the next run corrects it
                self._mirror.abandon()

    def _work(self) -> None:
        while not self._last_pass.is_set():
            was_healthy = self._problem is None
            self._one_pass(is_last=False)
            if self._problem and was_healthy and not self._last_pass.is_set():
                warn(
                    f"Cannot log to MLflow at {self._destination}: {self._problem} "
                    "The study continues, and logging will catch up when possible."
                )
            self._last_pass.wait(_SECONDS_BETWEEN_RETRIES if self._problem else _SECONDS_BETWEEN_PASSES)
        self._last_passes()

    def _last_passes(self) -> None:
        """Back off and go on for as long as the passes make progress."""
        self._least_backlog, pause, last_progress = math.inf, 0.5, time.monotonic()
        while not self._abandoned:
            least_before = self._least_backlog
            self._one_pass(is_last=True)
            if self._problem is None or self._problem.remedy or not self._has_answered:
                return
            if self._least_backlog < least_before:
                pause, last_progress = 0.5, time.monotonic()
            if time.monotonic() + pause - last_progress > _SECONDS_WITHOUT_PROGRESS:
                return
            time.sleep(pause)
            pause *= 2

    def _one_pass(self, is_last: bool) -> None:
        if self._abandoned:
            return
        try:
            self._mirror = self._mirror or Mirror(self._store, self._destination, self._summaries_only)
            self._has_answered = True
            for backlog in self._mirror.catch_up(is_last):
                self._last_sign_of_life = time.monotonic()
                if backlog is not None:
                    self._backlog, self._least_backlog = backlog, min(backlog, self._least_backlog)
                if self._abandoned:
                    return
            self._problem = None
        except Exception as error:  # every kind of store raises its own
            self._mirror, self._problem = None, diagnose(error)


def log_study_files(folder: str | Path, files: dict[str, str]) -> None:
    """Attach files, given by name and text, to the parent run of a study that is tracked."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    if manifest.tracking is None:
        return
    destination = stored_destination(folder, manifest.tracking)
    try:
        ParentRun(destination, folder, manifest, create=False).log_files(files)
    except Exception as error:
        warn(f"{', '.join(files)} was not logged to MLflow at {destination}: {diagnose(error)}")
