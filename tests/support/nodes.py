"""A Ray cluster on loopback, with a process of its own for each node."""

import json
import os
import secrets
import sys
from pathlib import Path

from tests.support.processes import Server, is_alive, wait_until
from tests.support.running import closed_port

ROOT = Path(__file__).parents[2]
CORES_A_NODE = 2
_STORE_BYTES = 10**8


class Cluster:
    """A head with no cores and two workers. Each node has its own temporary folder and kernel cache."""

    def __init__(self, folder, dead_port):
        self.folder = folder
        self.nodes = {}
        self.address, self.dashboard = f"127.0.0.1:{closed_port()}", f"http://127.0.0.1:{closed_port()}"
        # Without this file a head asks the cloud metadata services where it is.
        (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = {
            "HOME": str(folder),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "RAY_TMPDIR": str(folder),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback alone
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": f"http://127.0.0.1:{dead_port}/",  # it reports even so
            "RAY_memory_monitor_refresh_ms": "0",
            "RAY_enable_metrics_collection": "0",
            "RAY_enable_worker_prestart": "0",
            "RAY_worker_niceness": "0",  # or they starve on a busy machine
        }

    def start(self):
        self._start_node(
            "head",
            *("ray.scripts.scripts", "start", "--head", "--block", "--no-monitor"),
            *("--num-cpus=0", "--num-gpus=0", f"--object-store-memory={_STORE_BYTES}"),
            *("--min-worker-port=0", "--max-worker-port=0"),
            f"--temp-dir={self.folder / 'head'}",
            f"--port={self.address.rpartition(':')[2]}",
            f"--dashboard-port={self.dashboard.rpartition(':')[2]}",
            f"--dashboard-agent-listen-port={closed_port()}",
            f"--ray-client-server-port={closed_port()}",
        )
        self.have_workers(2)

    def have_workers(self, count):
        for name in self.workers()[count:]:
            self.retire(name)
        while len(self.workers()) < count:
            self.add_worker()

    def retire(self, name):
        """A node that says goodbye is struck off at once, where a killed one takes many seconds."""
        [raylet] = [process for process in self.nodes[name].family() if process.name() == "raylet"]
        raylet.terminate()
        wait_until(lambda: not is_alive(raylet))
        self.nodes[name].kill()

    def add_worker(self, memory=4 * 10**9, source=ROOT):
        """`source` is the folder in which the node finds capgm."""
        name = f"w{len(self.nodes)}"
        options = {
            "gcs_address": self.address,
            "temp_dir": str(self.folder / name),
            "num_cpus": CORES_A_NODE,
            "num_gpus": 0,
            "memory": memory,
            "object_store_memory": _STORE_BYTES,
            "include_log_monitor": False,
        }
        self._start_node(name, "tests.support.worker_node", json.dumps(options), source=source)
        return name

    def workers(self):
        return [name for name, node in self.nodes.items() if name != "head" and node.is_up]

    def node_of(self, pid):
        [name] = [
            name for name in self.workers() if pid in {child.pid for child in self.nodes[name].family()}
        ]
        return name

    def kernel_cache(self, name):
        return self.folder / f"{name}-cache" / "capgm-kernels"

    def worker_output(self, name):
        logs = {path.resolve() for path in (self.folder / name).glob("session_*/logs/worker-*")}
        return "".join(path.read_text() for path in logs)

    def stop(self):
        for node in reversed(self.nodes.values()):
            node.kill()

    def _start_node(self, name, *arguments, source=ROOT):
        environment = self.environment | {
            "NUMBA_CACHE_DIR": str(self.kernel_cache(name).parent),
            "NUMBA_DEBUG_CACHE": "1",
            "PYTHONUNBUFFERED": "1",
            "PYTHONPATH": f"{source}{os.pathsep}{ROOT}",
        }
        node = self.nodes[name] = Server(arguments, self.folder / f"{name}.log", environment)
        node.wait_for(lambda: "Ray runtime started" in node.log.read_text())


def pretend_python_3_0_1():
    import ray._private.utils

    ray._private.utils.compute_version_info = lambda: (ray.__version__, "3.0.1")


def shorten_grace():
    from capgm.study.execution import monitor

    monitor._SECONDS_OF_GRACE = 1


def limit_uploads(n_bytes):
    from capgm.study.remote import submission

    submission.MOST_UPLOAD_BYTES = n_bytes


def widen_at_once():
    from capgm.study.execution import scheduler

    scheduler._SECONDS_BEFORE_WIDENING = 0
