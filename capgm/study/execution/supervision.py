"""Runs a task in a child process, to learn how it dies. Ray says only that a worker was lost."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import IO, Any, NamedTuple, NoReturn

from ray import cloudpickle

from capgm.common.messages import say
from capgm.study.execution import messages
from capgm.study.process_group import file_tail, process_group

_RESULT = "result"
_KEPT_OUTPUT_BYTES = 8000
_KEPT_STACK_BYTES = 100_000
_SECONDS_BETWEEN_LOOKS = 0.2


class Death(NamedTuple):
    status: int  # negative for a signal
    stack: str  # the innermost call first
    output: str  # the end of what it printed


def supervised(work: Callable[[], Any]) -> Any:
    """What `work` returns, or its `Death`. The child is forked, so it has this process's state."""
    # The files have no names, so nothing is left behind when Ray kills this worker.
    with (
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as stack,
        process_group() as group,
    ):
        ours, theirs = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(
            target=_serve, args=(work, theirs, output, stack, group)
        )
        with ours, theirs:
            child.start()
            results = _listen(ours, child)
        child.join()
        printed = file_tail(output, _KEPT_OUTPUT_BYTES)
        if not results:
            calls = file_tail(stack, _KEPT_STACK_BYTES).partition(" in _serve")[0].rpartition("\n")[0]
            return Death(child.exitcode or 0, calls, printed)
        print(printed, end="", file=sys.stderr)
        return results[0]


def _listen(connection: Connection, child: Any) -> list[Any]:
    """Pass the child's messages on. Returns its result in a list, which is empty if it died."""
    while child.is_alive() or connection.poll():
        if connection.poll(_SECONDS_BETWEEN_LOOKS):
            kind, value = cloudpickle.loads(connection.recv_bytes())
            if kind == _RESULT:
                return [value]
            messages.tell(kind, value)
    return []


def _serve(
    work: Callable[[], Any], connection: Connection, output: IO[str], stack: IO[str], group: int
) -> NoReturn:
    def send(kind: str, value: Any) -> None:
        connection.send_bytes(cloudpickle.dumps((kind, value)))

    def exit_with_stack(status: int) -> NoReturn:
        faulthandler.dump_traceback(stack, all_threads=False)
        exit_at_once(status)

    os.setpgid(0, group)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _skip_exit_handlers()
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    faulthandler.enable(stack, all_threads=False)
    exit_at_once, os._exit = os._exit, exit_with_stack  # type: ignore[assignment]
    try:
        with messages.sending_to(send):
            send(_RESULT, work())
    except SystemExit as error:
        frames = reversed(traceback.extract_tb(error.__traceback__))
        stack.writelines(f'  File "{at.filename}", line {at.lineno} in {at.name}\n' for at in frames)
        stack.flush()
        if not isinstance(error.code, int | None):
            say(error.code)
        exit_at_once(error.code if isinstance(error.code, int) else int(error.code is not None))
    exit_at_once(0)


def _skip_exit_handlers() -> None:
    """C's `exit`, which Fortran's STOP calls, would wait in Ray's handlers for threads that a fork lacks."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):
        libc.on_exit(libc._exit, None)
    else:
        libc.atexit(libc.abort)
