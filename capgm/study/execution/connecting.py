"""Starts a private Ray, or joins a cluster."""

import logging
import os
import re
import secrets
import signal
import site
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import ray

from capgm.errors import CapgmError
from capgm.study.execution import ray_internals
from capgm.study.execution.scratch import scratch_folder
from capgm.study.overriding import overriding
from capgm.study.process_group import process_group
from capgm.study.slurm.allocation import Share
from capgm.study.stopping import Stopped
from capgm.study.threads import ONE_THREAD

Started = TypeVar("Started")

LOOPBACK = "127.0.0.1"
_TRIES_TO_START = 3
_CONNECT_SECONDS = 5
_VERSIONS = re.compile(r"Ray: (\S+)\s+Python: (\S+)")
# A shell may hold these from other work with Ray.
_OF_OTHER_CLUSTERS = (
    *("RAY_AUTH_TOKEN_PATH", "RAY_ENABLE_K8S_TOKEN_AUTH", "RAY_USE_TLS"),
    *("RAY_REDIS_ADDRESS", "RAY_GCS_SERVER_PORT", "RAY_OVERRIDE_RESOURCES"),
)


@contextmanager
def private_ray(share: Share, ip: str = LOOPBACK, token: str | None = None) -> Iterator[None]:
    """A Ray for this process alone, which ends with it. `share` is what it may use of this machine."""
    with scratch_folder() as scratch, process_group(scratch) as group:
        try:
            with node_settings(scratch, group, ip, token or secrets.token_hex(32)):
                options = ray_internals.head_options(ip, str(scratch), share.task_memory)
                options |= {
                    "num_cpus": share.n_cores,
                    "num_gpus": 0,
                    "object_store_memory": share.store_memory,
                }
                start_with_retries(lambda: _init(address="local", include_dashboard=False, **options))
            yield
        finally:
            ray.shutdown(wait_for_processes=True)


@contextmanager
def node_settings(scratch: Path, group: int, ip: str, token: str) -> Iterator[None]:
    """Start a node in this block. It calls no outside service, and leaves nothing in the user's home."""
    # Without this file in its home, Ray asks the cloud metadata services where it is running.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = dict.fromkeys(_OF_OTHER_CLUSTERS) | {
        **ONE_THREAD,
        "HOME": str(scratch),
        "PYTHONUSERBASE": site.getuserbase(),  # or `pip install --user` would be lost with the home
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # and kernels
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0" if ip == LOOPBACK else "1",  # Ray reads it on Linux too
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_MODE": "token",  # other users of the machine can reach even loopback
        "RAY_AUTH_TOKEN": token,
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
    with overriding(os.environ, environment), ray_internals.starting_node(group, ip == LOOPBACK):
        ray_internals.reread_environment()
        yield


def start_with_retries(start: Callable[[], Started]) -> Started:
    """Start a node. Ray gives it half a minute, which a busy machine or a slow file system may exceed."""
    tries_left = _TRIES_TO_START
    while True:
        tries_left -= 1
        try:
            return start()
        except BaseException as error:
            ray_internals.end_half_started(error)
            if not isinstance(error, Exception):
                raise
            if not tries_left or "timed out" not in str(error).lower():
                raise CapgmError(f"Ray could not start on this machine: {_first_line(error)}") from error


def join(address: str) -> None:
    advice = (
        "Give the address of a running head, such as 10.0.0.5:6379 or auto, or run without --address "
        "and RAY_ADDRESS to use only this machine."
    )
    try:
        found = ray_internals.find_running_head() if address == "auto" else None
        _check_reachable(found or address)
        _init(address=address)
    except Exception as error:
        if len(versions := _VERSIONS.findall(str(error))) == 2:
            theirs, ours = (f"Ray {one[0]} on Python {one[1]}" for one in versions)
            raise CapgmError(
                f"Cannot join the Ray cluster at {address}: it has {theirs}, and this process has {ours}. "
                "Ray needs both to match, down to Python's patch release."
            ) from error
        raise CapgmError(
            f"Cannot join the Ray cluster at {address}: {_first_line(error)}. {advice}"
        ) from error


def _check_reachable(address: str) -> None:
    """Fail quickly, since Ray would keep trying for many minutes."""
    import grpc

    parts = urlsplit(address if "://" in address else f"//{address}")
    if parts.scheme in ("http", "https"):
        raise ValueError("that is the address of its dashboard, which is for `capgm submit`")
    if parts.hostname is None or parts.port is None:
        raise ValueError("an address has the form HOST:PORT")
    socket.create_connection((parts.hostname, parts.port), timeout=_CONNECT_SECONDS).close()
    if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
        with grpc.insecure_channel(parts.netloc, [("grpc.enable_http_proxy", 0)]) as channel:
            try:
                grpc.channel_ready_future(channel).result(timeout=_CONNECT_SECONDS)
            except grpc.FutureTimeoutError:
                raise ValueError("the service on that port is not a Ray head") from None


def _init(**options: Any) -> None:
    """`ray.init`, leaving this process's handling of SIGTERM as it was."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with overriding(os.environ, ray_internals.outliving_the_cluster()):
            ray_internals.reread_environment()
            ray.init(logging_level=logging.ERROR, **options)
    except SystemExit:
        raise Stopped(signal.SIGTERM) from None
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _first_line(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.strip().partition("\n")[0].rstrip(".") or type(error).__name__
