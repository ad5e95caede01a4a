import urllib.request

import pytest

from capgm.study.tracking import Destination
from capgm.study.tracking.opening import open_client
from tests.support.processes import Server
from tests.support.running import closed_port, empty_database, tracked_runs


class Mlflow:
    """A real `mlflow server`, which keeps its port and database from one start to the next."""

    def __init__(self, folder):
        self._folder, self._port, self._server = folder, closed_port(), None
        self.database = empty_database(folder).uri
        self.uri = f"http://127.0.0.1:{self._port}"

    def start(self):
        if self._server is None:
            options = ["--host=127.0.0.1", f"--port={self._port}", "--workers=1"]
            arguments = ["mlflow", "server", *options, f"--backend-store-uri={self.database}"]
            environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
            self._server = Server(arguments, self._folder / "server.log", environment)
            self._server.wait_for(self._answers)

    def kill(self):
        if self._server is not None:
            self._server.kill()
            self._server = None

    def _answers(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            return opener.open(f"{self.uri}/health", timeout=60).read() == b"OK"
        except OSError:
            return False


@pytest.fixture(scope="module")
def mlflow(tmp_path_factory):
    mlflow = Mlflow(tmp_path_factory.mktemp("mlflow"))
    yield mlflow
    mlflow.kill()


def test_a_server_that_is_down_from_the_start_catches_up_in_the_next_run(run, study, mlflow):
    mlflow.kill()
    flags = ("--tracking-uri", mlflow.uri, "--experiment", "start")
    assert "is behind: the server does not answer" in run(study, *flags).ends_with(0).stderr
    assert study.n_recorded() == 16
    mlflow.start()
    assert "0 of 16 fits to run" in run(study, *flags).ends_with(0).stderr
    study.assert_nothing_lost(Destination(mlflow.uri, "start"))


def test_a_server_that_goes_away_midway_catches_up_when_it_is_back(run, study, mlflow):
    mlflow.start()
    destination = Destination(mlflow.uri, "midway")
    open_client(destination).create_experiment("midway")
    study.hold_after(5)
    driver = run(study, "--tracking-uri", mlflow.uri, "--experiment", "midway")
    driver.wait_for(lambda: tracked_runs(destination)[1])
    mlflow.kill()
    study.hold_after(5)
    driver.wait_for(lambda: study.n_recorded() == 10 and "The study continues" in driver.stderr)
    mlflow.start()
    study.release()
    assert "is behind" not in driver.ends_with(0).stderr
    study.assert_nothing_lost(destination)
