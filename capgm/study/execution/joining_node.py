"""The program that `srun` starts on a node: it joins the driver's Ray, and ends when that does."""

import ipaddress
import json
import os
import socket
import sys
import time

from capgm.study.execution.connecting import LOOPBACK, node_settings, start_with_retries
from capgm.study.execution.ray_internals import WorkerNode
from capgm.study.execution.scratch import scratch_folder
from capgm.study.process_group import process_group
from capgm.study.slurm.allocation import Share

JOINED = "capgm: this node has joined"
_SECONDS_TO_CONNECT = 10


def address_towards(host: str) -> str:
    """This machine's address on the network that leads to `host`."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))  # this chooses a route, and sends nothing
        ip = probe.getsockname()[0]
    return LOOPBACK if ipaddress.ip_address(ip).is_loopback else ip


def _serve(head: str, share: Share) -> None:
    host, _, port = head.rpartition(":")
    ip = address_towards(host)
    socket.create_connection((host, int(port)), timeout=_SECONDS_TO_CONNECT).close()  # Ray would keep trying
    with scratch_folder() as scratch, process_group(scratch) as group:
        with node_settings(scratch, group, ip, os.environ["RAY_AUTH_TOKEN"]):
            node = start_with_retries(
                lambda: WorkerNode(
                    gcs_address=head,
                    node_ip_address=ip,
                    temp_dir=str(scratch),
                    num_cpus=share.n_cores,
                    num_gpus=0,
                    memory=share.task_memory,
                    object_store_memory=share.store_memory,
                )
            )
        print(JOINED, flush=True)
        while node.is_alive and not _has_ended(host, int(port)):
            time.sleep(1)


def _has_ended(host: str, port: int) -> bool:
    """An unresponsive head may come back. If it does not, Ray ends the node after a minute."""
    try:
        socket.create_connection((host, port), timeout=_SECONDS_TO_CONNECT).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


if __name__ == "__main__":
    try:
        _serve(sys.argv[1], Share(*json.loads(sys.argv[2])))
    except Exception as error:
        sys.exit(f"it could not join the head at {sys.argv[1]}: {type(error).__name__}: {error}")
