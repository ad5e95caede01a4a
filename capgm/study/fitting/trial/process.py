"""A child process for trials, which can be killed if it is slow, and which contains any crash."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from capgm.errors import CapgmError
from capgm.study.plugins.plugin import MODULE_PREFIX
from capgm.study.threads import ONE_THREAD

SECONDS_TO_START = 120
SHOWN_FRAMES = 3
NAME_IN_STRING = "\nIf the script uses that name only inside a string, assign it to a local variable first."


class Attempt(NamedTuple):
    """Not `finished` means out of time or crashed, which says nothing sure about the code."""

    finished: bool
    value: Any = None
    error: str = ""
    any_input_fails: bool = False

    @property
    def passed(self) -> bool:
        return self.finished and not self.error


class TrialProcess:
    """Starts at the first call, and again after a call that did not finish."""

    def __init__(self) -> None:
        self._process: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._end()

    def start(self) -> None:
        if self._process is not None:
            return
        context = _context()
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._connection))
        self._process.start()
        theirs.close()
        self._answer(SECONDS_TO_START)

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Attempt:
        self.start()
        with suppress(OSError):
            self._connection.send((seconds, function, arguments))
        return self._answer(seconds)

    def _answer(self, seconds: float) -> Attempt:
        with suppress(EOFError, OSError):
            if self._connection.poll(seconds):
                return self._connection.recv()
        self._end()
        return Attempt(finished=False)

    def _end(self) -> None:
        if self._process is None:
            return
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.terminate()
        self._process.join()
        self._connection.close()
        self._process = None


def _context() -> Any:
    """Forking saves seconds of imports, but is unsafe beside threads. Neither way runs a script again."""
    if sys.platform == "linux" and threading.active_count() == 1 and not {"ray", "polars"} & {*sys.modules}:
        return multiprocessing.get_context("fork")
    from joblib.externals.loky.backend import get_context

    return get_context("loky")


def _serve(connection: Connection, parents_end: Connection) -> None:
    parents_end.close()
    _isolate()
    connection.send(Attempt(finished=True))
    with suppress(EOFError, OSError):
        while True:
            seconds, function, arguments = connection.recv()
            _end_within(2 * seconds)
            attempt = _attempt(function, arguments)
            _end_within(0)
            connection.send(attempt)


def _isolate() -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # so that what a method starts ends with this process
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(silence, stream)
    sys.stdout = sys.stderr = os.fdopen(silence, "w", errors="replace")
    warnings.simplefilter("ignore")
    # Code that calls Ray would otherwise start one, with Ray's own defaults.
    os.environ.update(ONE_THREAD, RAY_ENABLE_AUTO_CONNECT="0")
    threadpool_limits(1)


def _end_within(seconds: float) -> None:
    """In case the parent is killed while it waits."""
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Attempt:
    try:
        return Attempt(finished=True, value=function(*arguments))
    except (Exception, SystemExit) as error:
        any_input_fails = isinstance(error, ImportError) or type(error) is NameError
        return Attempt(finished=True, error=_explained(error), any_input_fails=any_input_fails)


def _explained(error: BaseException) -> str:
    """The error, and the last lines of the user's own code that led to it."""
    summary = str(error) if isinstance(error, CapgmError) else f"{type(error).__name__}: {error}"
    own = [
        (frame, line)
        for frame, line in traceback.walk_tb((error.__cause__ or error).__traceback__)
        if frame.f_globals.get("__name__", "").startswith(MODULE_PREFIX)
    ]
    places = [
        f"\n  {os.path.basename(place.filename)}, line {place.lineno}, in {place.name}: {place.line}"
        for place in traceback.StackSummary.extract(own[-SHOWN_FRAMES:])
    ]
    is_inline = any("<inline>" in frame.f_code.co_filename for frame, _ in own)
    hint = NAME_IN_STRING if is_inline and "is not defined" in summary else ""
    return summary.strip()[:1000] + "".join(places) + hint
