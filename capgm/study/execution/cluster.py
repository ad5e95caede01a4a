"""Chooses where a study runs: on this process's Ray connection, on a cluster, or on a private Ray."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import ray
import ray.util.client
from joblib import cpu_count

from capgm.common.messages import warn
from capgm.study.environment import require_posix, source_version
from capgm.study.execution.connecting import join, private_ray
from capgm.study.execution.ray_internals import reread_environment
from capgm.study.execution.slurm_nodes import ray_on_allocation
from capgm.study.execution.worker import Setup
from capgm.study.overriding import overriding, restoring
from capgm.study.slurm.allocation import Share, current_allocation


class _Connection:
    """The connection that capgm made, which the studies of several threads share."""

    changed = threading.Condition()
    setup: Setup | None = None
    n_borrowers = 0


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[Setup]:
    """A process that is already connected to Ray uses that connection, and keeps it."""
    require_posix("run a study")
    with ExitStack() as stack:
        with _Connection.changed:
            if _Connection.setup is not None:
                setup = _Connection.setup
                _Connection.n_borrowers += 1
                stack.callback(_leave)
            elif ray.is_initialized():
                _warn_if_elsewhere(address)
                setup = Setup(source_version(), home=None, shares_workers=True)
            else:
                connection = ExitStack()
                stack.callback(_disconnect, connection)
                setup = _Connection.setup = _connect(connection, address, workers)
        yield setup


def _connect(stack: ExitStack, address: str | None, workers: int | None) -> Setup:
    address = address or os.environ.get("RAY_ADDRESS")
    stack.enter_context(restoring(os.environ, "PYTHONBREAKPOINT", "RAY_CLIENT_MODE"))  # Ray sets these
    # The scheduler drops the results of tasks that no longer matter, and Ray would print their errors.
    stack.enter_context(overriding(os.environ, {"RAY_IGNORE_UNHANDLED_ERRORS": "1"}))
    stack.callback(reread_environment)
    if address and address != "local":
        stack.callback(ray.shutdown)
        join(address)
        return Setup(source_version(), home=None)
    allocation = None if address else current_allocation()
    here = allocation.here if allocation else Share("", cpu_count())  # unlike Ray, joblib respects affinity
    if allocation and allocation.others and (workers is None or workers > here.n_cores):
        stack.enter_context(ray_on_allocation(allocation))
    else:
        stack.enter_context(private_ray(here._replace(n_cores=workers or here.n_cores)))
    return Setup(source_version(), home=os.path.expanduser("~"))


def _leave() -> None:
    with _Connection.changed:
        _Connection.n_borrowers -= 1
        _Connection.changed.notify_all()


def _disconnect(connection: ExitStack) -> None:
    """In the thread that connected, since Ray's processes end with the thread that started them."""
    with _Connection.changed, connection:
        try:
            _Connection.changed.wait_for(lambda: _Connection.n_borrowers == 0)
        finally:
            _Connection.setup = None


def _warn_if_elsewhere(address: str | None) -> None:
    if address in (None, "auto") or ray.util.client.ray.is_connected():
        return
    if address != (current := ray.get_runtime_context().gcs_address):
        warn(
            f"This process is already connected to Ray at {current}, so the study runs there and not "
            f"at {address}. Call ray.shutdown() first to change that."
        )
