"""Starts a private Ray on loopback, or joins a cluster."""

import logging
import os
import re
import secrets
import signal
import site
import socket
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import ray
from joblib import cpu_count
from ray._private import ray_constants, services
from ray._private.node import Node

from capgm.errors import CapgmError
from capgm.study.overriding import overriding
from capgm.study.stopping import Stopped
from capgm.study.threads import ONE_THREAD

_CONNECT_SECONDS = 5
_LONGEST_TEMPORARY_PATH = 20  # Ray adds about 80 characters, and a socket's path holds 103
_VERSIONS = re.compile(r"Ray: (\S+)\s+Python: (\S+)")


def start_private(scratch: Path, workers: int | None) -> None:
    # Without this file in its home, Ray asks the cloud metadata services where it is running.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = ONE_THREAD | {
        "HOME": str(scratch),
        "PYTHONUSERBASE": site.getuserbase(),  # or `pip install --user` would be lost with the home
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # and kernels
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback alone, on Linux too
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_MODE": "token",  # other users of the machine can reach loopback
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
    # Ray read these two from the environment when it was imported.
    constants = {"ENABLE_RAY_CLUSTER": False, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
    with overriding(os.environ, environment), overriding(vars(ray_constants), constants), _without_servers():
        for is_last_try in (False, True):
            try:
                _init(
                    address="local",
                    num_cpus=workers or cpu_count(),  # unlike Ray, joblib respects CPU affinity
                    num_gpus=0,
                    include_dashboard=False,
                    _node_ip_address="127.0.0.1",
                    _temp_dir=str(scratch),
                    _system_config={"enable_metrics_collection": False, "task_events_report_interval_ms": 0},
                )
                return
            except BaseException as error:
                _end_half_started(error)
                if not isinstance(error, Exception):
                    raise
                if is_last_try or "timed out" not in str(error).lower():  # as on a very busy machine
                    raise CapgmError(f"Ray could not start on this machine: {_first_line(error)}") from error


@contextmanager
def _without_servers() -> Iterator[None]:
    """Leave out the autoscaler's monitor and the dashboard's server, for which `ray.init` has no option.

    One machine needs neither, and they take two seconds to start.
    """
    starters = {name: getattr(Node, name) for name in ("start_monitor", "start_api_server")}
    for name in starters:
        setattr(Node, name, lambda *_, **__: None)
    try:
        yield
    finally:
        for name, starter in starters.items():
            setattr(Node, name, starter)


def _end_half_started(error: BaseException) -> None:
    """Ray keeps no hold of a node whose start failed, and its processes would last as long as this one."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(node := frame.f_locals.get("self"), Node) and hasattr(node, "all_processes"):
            node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
    ray.shutdown()


def join(address: str) -> None:
    advice = (
        "Give the address of a running head, such as 10.0.0.5:6379 or auto, or run without --address "
        "and RAY_ADDRESS to use this machine alone."
    )
    try:
        found = services.canonicalize_bootstrap_address(address) if address == "auto" else None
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
    """Ray itself keeps trying for many minutes."""
    import grpc

    parts = urlsplit(address if "://" in address else f"//{address}")
    if parts.scheme in ("http", "https"):
        raise ValueError("that is the address of its dashboard, which takes jobs")
    if parts.hostname is None or parts.port is None:
        raise ValueError("an address has the form HOST:PORT")
    socket.create_connection((parts.hostname, parts.port), timeout=_CONNECT_SECONDS).close()
    if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
        with grpc.insecure_channel(parts.netloc, [("grpc.enable_http_proxy", 0)]) as channel:
            try:
                grpc.channel_ready_future(channel).result(timeout=_CONNECT_SECONDS)
            except grpc.FutureTimeoutError:
                raise ValueError("what listens on that port is not a Ray head") from None


def _init(**options: Any) -> None:
    """`ray.init`, leaving this process's handling of SIGTERM as it was."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, **options)
    except SystemExit:
        raise Stopped(signal.SIGTERM) from None
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if "RAY_TMPDIR" not in os.environ and len(parent) > _LONGEST_TEMPORARY_PATH:
        parent = "/tmp"
    Path(parent).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="capgm-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _first_line(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.strip().partition("\n")[0].rstrip(".") or type(error).__name__
