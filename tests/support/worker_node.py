"""A worker node, started as `ray.cluster_utils` does. `ray start` will not add one that keeps to loopback."""

import json
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    any_port = {"node_manager_port": 0, "min_worker_port": 0, "max_worker_port": 0}
    options = RayParams(**json.loads(sys.argv[1]), **any_port, dashboard_agent_listen_port=None)
    node = Node(options, head=False)
    print("Ray runtime started", flush=True)
    signal.pause()
