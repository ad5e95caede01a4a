"""Commands run on a cluster's head through Ray's Jobs API."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from ray.exceptions import AuthenticationError
from ray.job_submission import JobStatus, JobSubmissionClient

from capgm.errors import CapgmError
from capgm.study.execution.ray_internals import UPLOAD_LIMIT_BYTES
from capgm.study.overriding import overriding
from capgm.study.tracking.credentials import hide_in_uri, hide_secrets

MOST_UPLOAD_BYTES = UPLOAD_LIMIT_BYTES - 2**19  # with room for the zip file's own entries
_USUAL_ADDRESS = "http://127.0.0.1:8265"  # where `ray dashboard cluster.yaml` forwards the head's
_CONNECT_SECONDS = 5
_SECONDS_BETWEEN_POLLS = 1
_FOLDER_KEY = "capgm.folder"


class Jobs:
    def __init__(self, address: str | None) -> None:
        address = _dashboard_address(address)
        self.address = hide_in_uri(address)
        for uploader in ("ray.dashboard.modules.dashboard_sdk", "ray._private.runtime_env.packaging"):
            logging.getLogger(uploader).setLevel(logging.ERROR)
        with self._explaining():
            parts = urlsplit(address)
            port = parts.port or (443 if parts.scheme == "https" else 80)
            socket.create_connection((parts.hostname, port), timeout=_CONNECT_SECONDS).close()
            with overriding(os.environ, {"RAY_API_SERVER_ADDRESS": address}):  # Ray prefers it to an argument
                self._client = JobSubmissionClient(address)

    def start(self, command: str, files: Path | None = None, writes: str = "") -> str:
        """Run a shell command in a temporary copy of `files`. Returns the job's id."""
        with self._explaining():
            return self._client.submit_job(
                entrypoint=command,
                runtime_env={"working_dir": str(files)} if files else {},
                metadata={_FOLDER_KEY: writes},
            )

    def writing(self, folder: str) -> str | None:
        """The job that is writing to this folder on the head, if any."""
        with self._explaining():
            for job in self._client.list_jobs():
                if (job.metadata or {}).get(_FOLDER_KEY) == folder and not job.status.is_terminal():
                    return job.submission_id
        return None

    def wait(self, job_id: str, show: Callable[[str], object] | None = None) -> int:
        """The command's exit status. `show` is given its output as that arrives."""
        n_shown = 0
        while True:
            with self._explaining():
                job = self._client.get_job_info(job_id)
            if show and job.status != JobStatus.PENDING:
                log = self.log(job_id)
                show(log[n_shown:])
                n_shown = len(log)
            if job.status == JobStatus.STOPPED:
                return 143  # as SIGTERM gives
            if job.status.is_terminal():
                break
            time.sleep(_SECONDS_BETWEEN_POLLS)
        if job.driver_exit_code is None:
            raise CapgmError(f"Ray could not run the job {job_id}: {job.message}")
        return job.driver_exit_code if job.driver_exit_code >= 0 else 128 - job.driver_exit_code

    def log(self, job_id: str) -> str:
        with self._explaining():
            return self._client.get_job_logs(job_id)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError as error:
            raise CapgmError(
                f"The cluster at {self.address} refused this machine's token. Put the head's token in "
                "~/.ray/auth_token or in RAY_AUTH_TOKEN."
            ) from error
        except OSError as error:
            raise CapgmError(
                f"No Ray dashboard answers at {self.address}. Pass the dashboard's address with --address, "
                "or forward it with `ray dashboard cluster.yaml`. A job that has started keeps running, and "
                "the same command reconnects to it."
            ) from error
        except (RuntimeError, ValueError) as error:
            reason = hide_secrets(str(error))[:500]
            if "status code 413" in reason:
                reason = "the upload is too large for the server, or for a proxy in front of it."
            raise CapgmError(f"Ray's Jobs API at {self.address} failed: {reason}") from error


def _dashboard_address(given: str | None) -> str:
    cluster = os.environ.get("RAY_ADDRESS", "")
    address = given or os.environ.get("RAY_API_SERVER_ADDRESS") or cluster * cluster.startswith("http")
    if not address:
        return _USUAL_ADDRESS
    if not address.startswith(("http://", "https://")):
        raise CapgmError(
            f"{hide_in_uri(address)!r} is not the address of a Ray dashboard, such as {_USUAL_ADDRESS}."
        )
    return address
