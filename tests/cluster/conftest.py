import socket
import tempfile
from pathlib import Path

import pytest

from tests.support.commands import Command, preload
from tests.support.held_study import HeldStudy
from tests.support.nodes import Cluster


@pytest.fixture(scope="package")
def cluster():
    # Ray's sockets go in this folder, and their paths must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))
        cluster = Cluster(Path(folder), dead_end.getsockname()[1])
        try:
            preload(cluster.environment)
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def capgm(cluster, tmp_path):
    """Starts a command that holds the cluster's token."""
    cluster.have_workers(2)
    started = []

    def start(*arguments, prepare=None, environment=None):
        log = tmp_path / f"command-{len(started)}"
        started.append(Command(arguments, log, cluster.environment | (environment or {}), prepare))
        return started[-1]

    yield start
    for command in started:
        command.kill()


@pytest.fixture
def run(capgm, cluster):
    """Starts `capgm run` on the cluster. A worker's start is the main cost, so there is one by default."""

    def start(study, *flags, workers=1, address=cluster.address, **options):
        place = ("--out", study.out, "--address", address, "--workers", workers)
        return capgm("run", study.path, *place, *flags, **options)

    return start


@pytest.fixture
def study(tmp_path):
    """Sixteen instant fits."""
    study = HeldStudy(tmp_path)
    yield study
    study.release()
