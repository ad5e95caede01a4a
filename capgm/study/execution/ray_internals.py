"""All of capgm's uses of Ray's private API. None has a public equivalent."""

import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import ray
from ray._private import parameter, ray_constants, services, utils
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]
from ray.experimental import internal_kv

UPLOAD_LIMIT_BYTES = ray_constants.DASHBOARD_CLIENT_MAX_SIZE
_SECONDS_TO_START = 30  # as in Ray

# The table of keys and values on the head.
put_value = partial(internal_kv._internal_kv_put, namespace="capgm")
get_value = partial(internal_kv._internal_kv_get, namespace="capgm")
list_keys = partial(internal_kv._internal_kv_list, namespace="capgm")
delete_keys = partial(internal_kv._internal_kv_del, del_by_prefix=True, namespace="capgm")


def reread_environment() -> None:
    """Ray keeps the settings and the token that it read first, which may be another connection's."""
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def outliving_the_cluster() -> dict[str, str]:
    """Variables for `ray.init`, without which Ray ends the driver's process when the head is lost."""
    # Ray exits at once if a call to its node fails and the process named here has gone.
    return {"RAY_gcs_rpc_server_reconnect_timeout_s": str(10**6), "RAY_RAYLET_PID": str(os.getpid())}


def find_running_head() -> str | None:
    """The address that "auto" stands for."""
    return services.canonicalize_bootstrap_address("auto")


def head_options(ip: str, folder: str, memory: int | None) -> dict[str, Any]:
    """The arguments of `ray.init` that start with an underscore."""
    quiet = {"enable_metrics_collection": False, "task_events_report_interval_ms": 0}
    return {"_node_ip_address": ip, "_temp_dir": folder, "_memory": memory, "_system_config": quiet}


@contextmanager
def starting_node(group: int, is_loopback: bool) -> Iterator[None]:
    """A node that starts in the block has its processes in `group`, and no autoscaler or dashboard.

    A private Ray needs neither, and they take three seconds to start. Nor does it take any fixed port.
    """
    with (
        # Ray read these two from the environment when it was imported.
        _replacing(ray_constants, ENABLE_RAY_CLUSTER=not is_loopback, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False),
        _replacing(Node, start_monitor=_do_nothing, start_api_server=_do_nothing),
        _replacing(Node, start_ray_processes=_start_and_wait),
        # Without the dashboard's packages, the node's agent starts no web server.
        _replacing(utils, get_dashboard_dependency_error=ImportError),
        _replacing(parameter, RayParams=partial(parameter.RayParams, dashboard_agent_listen_port=0)),
        _replacing(services, ConsolePopen=partial(services.ConsolePopen, process_group=group)),
    ):
        yield


def _start_and_wait(node: Node, start: Callable[[Node], None] = Node.start_ray_processes) -> None:
    """Ray itself looks only once a second whether the node is up."""
    start(node)
    services.wait_for_node(node.gcs_address, node.plasma_store_socket_name, timeout=_SECONDS_TO_START)


@contextmanager
def _replacing(owner: Any, **attributes: Any) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in attributes.items():
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield


def _do_nothing(*_arguments: Any, **_options: Any) -> None:
    pass


def end_half_started(error: BaseException) -> None:
    """Ray loses track of a node that failed to start, and would leave its processes running."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(node := frame.f_locals.get("self"), Node) and hasattr(node, "all_processes"):
            node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
    ray.shutdown()


class WorkerNode:
    """A node that joins a head. `ray start` would take fixed ports, and cannot be limited to loopback."""

    def __init__(self, **options: Any) -> None:
        parameters = parameter.RayParams(
            node_manager_port=0,
            min_worker_port=0,
            max_worker_port=0,
            dashboard_agent_listen_port=0,
            **options,
        )
        self._node = Node(parameters, head=False, shutdown_at_exit=False)

    @property
    def is_alive(self) -> bool:
        return self._node.remaining_processes_alive()
