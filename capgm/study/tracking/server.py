"""MLflow's own UI, served on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode

from capgm.errors import CapgmError
from capgm.study.tracking import layout
from capgm.study.tracking.destination import ARTIFACTS, Destination, hide_password
from capgm.study.tracking.sqlite import follow_move

_HOST = "127.0.0.1"
_USUAL_PORT = 5000


@contextmanager
def serve_ui(
    destination: Destination, folder: Path, port: int | None
) -> Iterator[tuple[str, subprocess.Popen]]:
    """Yields the address of the experiment's page, once it answers, and the server."""
    if (file := destination.sqlite_file) is not None:
        if not file.is_file():
            raise CapgmError(f"There is no MLflow database at {file}. Run the study again to log it there.")
        if destination.is_in(folder) and os.access(file, os.W_OK):
            follow_move(file, folder / ARTIFACTS)
    port = _free_port(port)
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        _HOST,
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"} | {
        "MLFLOW_BACKEND_STORE_URI": destination.uri,  # other users can read a command line
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # several more processes, of no use to a study
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    with tempfile.TemporaryDirectory(prefix="capgm-ui-") as scratch, tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, cwd=scratch, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        try:
            while (page := _experiment_page(f"http://{_HOST}:{port}", destination.experiment)) is None:
                if server.poll() is not None:
                    log.seek(0)
                    output = hide_password(log.read().decode(errors="replace"))
                    raise CapgmError(f"MLflow's server did not start. It said:\n{output[-2000:]}")
                time.sleep(0.2)
            yield page, server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((_HOST, port)) as listener:
            return listener.getsockname()[1]
    raise CapgmError(f"Port {wanted} is not available. Give --port another, or leave it out.")


def _experiment_page(base: str, experiment: str) -> str | None:
    query = urlencode({"experiment_name": experiment})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"{base}/api/2.0/mlflow/experiments/get-by-name?{query}", timeout=30) as response:
            found = json.load(response)["experiment"]
    except urllib.error.HTTPError:
        return base
    except OSError:
        return None
    page = f"{base}/#/experiments/{found['experiment_id']}/runs?workflowType=machine_learning"
    has_view = any(tag["key"] == layout.VIEW_TAG for tag in found.get("tags", []))
    return f"{page}&viewStateShareKey={layout.VIEW_KEY}" if has_view else page
