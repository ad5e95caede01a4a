"""A task's environment on a worker: one thread, kernels compiled once per node, and the time limit."""

import faulthandler
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import ray
from threadpoolctl import threadpool_limits

from capgm.study.environment import fit_environment, require_source
from capgm.study.plan import StudyPlan
from capgm.study.plan.methods import Method
from capgm.study.threads import ONE_THREAD

if TYPE_CHECKING:  # a study without samplers never loads them
    from capgm.models.compiling import Kernels


class Setup(NamedTuple):
    """What the driver tells every worker."""

    version: str  # its `source_version`
    home: str | None  # the user's real home, if a private Ray was started with a temporary one
    shares_workers: bool = False  # the user started this Ray, and has tasks of their own
    kernels: tuple["Kernels", ...] = ()  # all that the study needs


def run_task(task: Callable[..., Any], n_results: int, setup: Setup, *arguments: Any) -> Any:
    """The task's results. The first, which goes to the driver, is paired with this node's environment."""
    prepare(setup)
    results = task(setup, *arguments)
    if n_results == 1:
        return results, fit_environment()
    return (results[0], fit_environment()), *results[1:]


@cache
def prepare(setup: Setup) -> None:
    require_source(setup.version, "the node")
    if setup.home is not None:
        os.environ["HOME"] = setup.home
    os.environ.update(ONE_THREAD)  # for the libraries that are yet to load
    threadpool_limits(1)
    sys.stdout = sys.stderr  # Ray passes a method's prints to the driver, whose output is for tables
    # Ray's handlers print a hundred lines of its own stack. `supervision` reports crashes instead.
    faulthandler.disable()
    for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL):
        signal.signal(number, signal.SIG_DFL)


def kernels_of(method: Method) -> "Kernels":
    from capgm.models.compiling import Kernels

    return Kernels.of(method.name, method.settings, method.observes)


def with_kernels(setup: Setup, study: StudyPlan) -> Setup:
    """In order of name, so that the nested sampler, which takes longest, is begun first."""
    needed = {kernels_of(cell.method) for cell in study.cells if cell.method.is_sampler}
    return setup._replace(kernels=tuple(sorted(needed)))


@cache
def load_kernels(own: "Kernels", of_study: tuple["Kernels", ...]) -> None:
    from capgm.study.execution.kernels import load_together

    load_together(own, of_study, _node_folder())


@contextmanager
def time_limit(seconds: float | None, task_name: str) -> Iterator[Callable[[float], None]]:
    """End this process if the block takes longer, leaving its stack for `read_overrun`.

    Yields a function that shortens the limit, by the seconds of work restored from checkpoints.
    A compiled loop never returns to Python to take an exception. faulthandler's timer needs no GIL.
    """
    if seconds is None:
        yield lambda spent: None
        return
    path, deadline = _node_folder() / task_name, time.monotonic() + min(seconds, 1e9)

    def spend(spent: float) -> None:
        nonlocal deadline
        deadline -= spent
        faulthandler.dump_traceback_later(max(deadline - time.monotonic(), 1e-3), file=file, exit=True)

    with path.open("w") as file:
        spend(0)
        try:
            yield spend
        finally:
            faulthandler.cancel_dump_traceback_later()
            path.unlink(missing_ok=True)


def read_overrun(task_name: str) -> str:
    """Where this task was when its time ran out, or nothing if it did not run out on this node."""
    path = _node_folder() / task_name
    return path.read_text(errors="replace") if path.exists() else ""


@cache
def _node_folder() -> Path:
    context = ray.get_runtime_context()
    folder = Path(context.get_temp_dir(), context.get_session_name(), f"capgm-{context.get_job_id()}")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
