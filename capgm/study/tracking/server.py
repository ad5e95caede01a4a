"""MLflow's own UI, served on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.environment import require_posix
from capgm.study.tracking.comparison import views
from capgm.study.tracking.credentials import hide_secrets
from capgm.study.tracking.destination import ARTIFACTS, Destination
from capgm.study.tracking.library import offline_settings
from capgm.study.tracking.opening import make_ready, open_client
from capgm.study.tracking.problems import diagnose
from capgm.study.tracking.sqlite import follow_move

_HOST = "127.0.0.1"
_USUAL_PORT = 5000


@contextmanager
def serve_ui(
    destination: Destination, folder: Path, port: int | None
) -> Iterator[tuple[str, subprocess.Popen]]:
    """Yields the server's address, once it answers, and the server."""
    require_posix("serve MLflow's UI")
    port = _free_port(port)
    try:
        make_ready(destination, create=False)
    except Exception as error:  # every kind of store raises its own
        raise CapgmError(f"Cannot open MLflow at {destination}: {diagnose(error)}") from None
    if (file := destination.sqlite_file) and destination.is_in(folder) and os.access(file, os.W_OK):
        follow_move(file, folder / ARTIFACTS)
    address = f"http://{_HOST}:{port}"
    command = [sys.executable, "-m", "mlflow", "server", f"--host={_HOST}", f"--port={port}", "--workers=1"]
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"} | {
        **offline_settings(),
        "MLFLOW_BACKEND_STORE_URI": destination.uri,  # other users can read a command line
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # several more processes, of no use to a study
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    with tempfile.TemporaryDirectory(prefix="capgm-ui-") as scratch, tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, cwd=scratch, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        try:
            while not _answers(address):
                if server.poll() is not None:
                    log.seek(0)
                    output = hide_secrets(log.read().decode(errors="replace"))
                    raise CapgmError(f"MLflow's server did not start. Its output was:\n{output[-2000:]}")
                time.sleep(0.2)
            yield address, server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((_HOST, port)) as listener:
            return listener.getsockname()[1]
    raise CapgmError(f"Port {wanted} is not available. Choose another with --port, or omit that flag.")


def _answers(address: str) -> bool:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), opener.open(f"{address}/health", timeout=30):
        return True
    return False


def find_pages(destination: Destination, study_id: str) -> dict[str, str]:
    """The study's saved views, as `views.pages` gives them, or none if the store cannot say."""
    try:
        experiment = open_client(destination, create=False).get_experiment_by_name(destination.experiment)
    except Exception:  # the UI's front page will do
        return {}
    return views.pages(experiment.experiment_id, experiment.tags, study_id) if experiment else {}
