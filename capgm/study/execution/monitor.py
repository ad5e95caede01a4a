"""Polls the head for its nodes and for tasks' messages, in a thread because a lost head never answers."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import ray
import ray.util.client

from capgm.errors import CapgmError
from capgm.study.execution import messages

_SECONDS_BETWEEN_LOOKS = 1
_LOOKS_BETWEEN_SURVEYS = 5
_SECONDS_TO_CONNECT = 2
_SECONDS_OF_GRACE = 8  # for a brief network outage, or a head that restarts


class Monitor:
    """`prefix` starts the names of the study's tasks."""

    def __init__(self, prefix: str) -> None:
        self.messages: deque[messages.Message] = deque()
        self._prefix = prefix
        self._ended = threading.Event()
        self._error: Exception | None = None
        self.survey()
        self._vital = self._vital_addresses()
        self._checked = time.monotonic()
        self._thread = threading.Thread(target=self._keep_looking, name="capgm-monitor", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._ended.set()
        self._thread.join(_SECONDS_TO_CONNECT)

    def survey(self) -> None:
        self.nodes: list[dict[str, Any]] = [node for node in ray.nodes() if node["Alive"]]
        self.free: dict[str, float] = ray.available_resources()

    def wait_for_head(self) -> None:
        """Returns at once unless the head, or the node through which the driver works, does not answer."""
        if time.monotonic() - self._checked < _SECONDS_BETWEEN_LOOKS:
            return
        if isinstance(self._error, ConnectionError):  # as through ray://
            raise lost_cluster("the connection to it was closed") from self._error
        deadline = time.monotonic() + _SECONDS_OF_GRACE
        while silent := [name for name, address in self._vital.items() if not _answers(address)]:
            if time.monotonic() > deadline:
                raise lost_cluster(f"{silent[0]} is not responding")
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        self._checked = time.monotonic()

    def _vital_addresses(self) -> dict[str, tuple[Any, Any]]:
        if ray.util.client.ray.is_connected():
            return {}
        context = ray.get_runtime_context()
        head = urlsplit(f"//{context.gcs_address}")
        addresses = {f"its head at {head.netloc}": (head.hostname, head.port)}
        for node in self.nodes:
            if node["NodeID"] == context.get_node_id():
                addresses["its node on this machine"] = (node["NodeManagerAddress"], node["NodeManagerPort"])
        return addresses

    def _keep_looking(self) -> None:
        n_looks = 0
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            n_looks += 1
            try:
                self.messages.extend(messages.collect(self._prefix))
                if n_looks % _LOOKS_BETWEEN_SURVEYS == 0:
                    self.survey()
            except Exception as error:  # `wait_for_head` judges whether the head has gone
                self._error = error


def lost_cluster(reason: str) -> CapgmError:
    return CapgmError(
        f"The study has lost its Ray cluster: {reason}. The fits recorded so far are safe. Run the same "
        "command again to resume. If you joined an existing cluster, restart it first."
    )


def _answers(address: tuple[Any, Any]) -> bool:
    with suppress(OSError), socket.create_connection(address, timeout=_SECONDS_TO_CONNECT):
        return True
    return False
