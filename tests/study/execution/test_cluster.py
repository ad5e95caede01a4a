import json
import os
import shutil
import socket
import subprocess
import sys

import pytest

from capgm.errors import CapgmError
from capgm.study.execution.cluster import ray_session
from capgm.study.execution.scratch import scratch_folder
from tests.support.running import closed_port

# Checks what Ray is about to be started with, and lets it start only if that is safe.
PRIVATE_RAY = """
import json, os, pathlib, psutil, ray, sys, threading
from ray._private import services
from capgm.study.execution import worker
import sklearn  # which sets two variables of its own
from capgm.study.execution.cluster import ray_session

real_init, before, found = ray.init, dict(os.environ), {}

def checked_init(**options):
    assert os.environ["HOME"] != before["HOME"]
    assert (pathlib.Path.home() / "ray_bootstrap_config.yaml").read_text().strip() == "{}"
    assert os.environ["RAY_USAGE_STATS_ENABLED"] == os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert os.environ["RAY_AUTH_MODE"] == "token" and len(os.environ["RAY_AUTH_TOKEN"]) >= 32
    assert not services.ray_constants.ENABLE_RAY_CLUSTER
    assert options["address"] == "local" and options["include_dashboard"] is False
    assert options["_node_ip_address"] == "127.0.0.1"
    found.setdefault("scratch", options["_temp_dir"])
    real_init(**options)

def home_of_a_task(setup):
    worker.prepare(setup)
    return os.environ["HOME"]

def use_a_private_ray():
    with ray_session(None, None) as setup, ray_session(None, None) as nested:
        assert nested == setup
        found["cores"] = ray.cluster_resources()["CPU"]
        found["task_home"] = ray.get(ray.remote(home_of_a_task).remote(setup))
        children.extend(psutil.Process().children(recursive=True))
        running = [process for process in (psutil.Process(), *children) if process.is_running()]
        sockets = [one for process in running for one in process.net_connections()]
        found["hosts"] = sorted({end.ip for one in sockets for end in (one.laddr, one.raddr) if end})

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
ray.init, children = checked_init, []
thread = threading.Thread(target=use_a_private_ray)
thread.start()
thread.join()
found["restored"] = dict(os.environ) == before and not ray.is_initialized()
found["left"] = [process.name() for process in psutil.wait_procs(children, timeout=60)[1]]

# The user now starts a Ray of their own, with the same care and another token.
from capgm.study.execution.connecting import private_ray
from capgm.study.execution.nodes import Nodes
from capgm.study.execution.monitor import Monitor
from capgm.study.slurm.allocation import Share
from ray._private.node import Node

def time_out_once(node, *arguments, start_raylet=Node.start_raylet, **options):
    Node.start_raylet = start_raylet
    half_started.extend(child for child in psutil.Process().children() if child.name() != "sh")
    raise Exception("The current node timed out during startup.")

Node.start_raylet, half_started = time_out_once, []
with private_ray(Share("", 1)):
    found["half_started"] = [process.is_running() for process in half_started]
    with ray_session(None, None) as setup:
        nodes = Nodes(setup, monitor := Monitor("none"))
        while not nodes.are_ready:
            nodes.wait_for_core(1, 1)
        monitor.close()
    found["users_worker_is_changed"] = ray.get(ray.remote(lambda: sys.stdout is sys.stderr).remote())
print(json.dumps(found))
"""


def test_a_private_ray_keeps_to_loopback_and_leaves_nothing_and_the_users_is_left_running(tmp_path):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    left_over = {"RAY_AUTH_MODE": "disabled", "RAY_REDIS_ADDRESS": f"127.0.0.1:{closed_port()}"}
    ended = subprocess.run(
        [sys.executable, "-c", PRIVATE_RAY],
        env=inherited | left_over | {"HOME": str(tmp_path), "RAY_worker_niceness": "0"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    found = json.loads(ended.stdout.splitlines()[-1])
    assert {host.removeprefix("::ffff:") for host in found["hosts"]} - {"::1"} == {"127.0.0.1"}
    assert found["task_home"] == str(tmp_path) and found["restored"]
    assert list(tmp_path.iterdir()) == [] and not os.path.exists(found["scratch"]) and found["left"] == []
    assert found["cores"] == 1 or sys.platform != "linux"
    assert set(found["half_started"]) == {False}
    assert not found["users_worker_is_changed"]


def test_a_killed_runs_folder_is_cleared_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    (tmp_path / "capgm-notes").mkdir()
    with scratch_folder() as in_use:
        shutil.copytree(in_use, tmp_path / "capgm-killed")
        with scratch_folder() as second:
            assert {path.name for path in tmp_path.iterdir()} == {"capgm-notes", in_use.name, second.name}


def test_windows_is_refused_before_ray_starts(monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setattr("ray.init", None)
    with pytest.raises(CapgmError, match="Subsystem for Linux"), ray_session(None, 1):
        pass


@pytest.mark.parametrize(
    "address, cause",
    [
        ("127.0.0.1:{}", "Connection refused"),
        ("ray://127.0.0.1:{}", "Connection refused"),
        ("http://127.0.0.1:{}", "dashboard"),
        ("127.0.0.1", "HOST:PORT"),
    ],
)
def test_an_unreachable_cluster_is_refused_with_the_cause(address, cause):
    with (
        pytest.raises(CapgmError, match=f"Cannot join.*{cause}"),
        ray_session(address.format(closed_port()), 1),
    ):
        pass


def test_ray_address_is_read_and_its_port_must_be_a_head(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(CapgmError, match="not a Ray head"), ray_session(None, None):
            pass
