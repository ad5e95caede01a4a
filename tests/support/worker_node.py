"""A worker node, started as `ray.cluster_utils` does. `ray start` will not add one that keeps to loopback."""

import json
import signal
import sys

from capgm.study.execution.ray_internals import WorkerNode

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # as for a node that a script starts in the background
    node = WorkerNode(**json.loads(sys.argv[1]))
    print("Ray runtime started", flush=True)
    signal.pause()
