"""A study's job in Slurm's queue: submitting it, finding it again and following its log."""

import codecs
import json
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

from capgm.common.messages import say
from capgm.errors import CapgmError
from capgm.study.slurm.commands import SlurmRefused, call
from capgm.study.slurm.job import FOLDER
from capgm.study.slurm.script import LOG

SCRIPT = "job.sh"
GONE = "GONE"  # Slurm forgets a job a few minutes after its end
INTERRUPTED = ("TIMEOUT", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL")
_ENDED = (*INTERRUPTED, "COMPLETED", "FAILED", "CANCELLED", "OUT_OF_MEMORY", "DEADLINE", GONE)
_LATEST = "job.json"
_SECONDS_BETWEEN_READS = 0.5
_MOST_SECONDS_BETWEEN_QUERIES = 30  # Slurm's manual asks programs to call squeue sparingly


class Job(NamedTuple):
    folder: Path  # holds its script and its log
    id: str
    cluster: str  # empty for the usual one
    log_start: int

    @classmethod
    def submit(cls, study_folder: Path, script: str, variables: dict[str, str]) -> "Job":
        """The job gets this process's environment, with `variables`."""
        folder = study_folder / FOLDER
        folder.mkdir(exist_ok=True)
        (folder / SCRIPT).write_text(script)
        log_start = (folder / LOG).stat().st_size if (folder / LOG).exists() else 0
        # If this process is itself in a job, that job's variables must not reach the new one.
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("SLURM_", "SLURMD_")) or name.startswith(("SLURM_CONF", "SLURM_CLUSTERS"))
        }
        try:
            printed = call("sbatch", "--parsable", SCRIPT, folder=folder, environment=inherited | variables)
        except SlurmRefused as error:
            raise CapgmError(
                f"{str(error).rstrip('.')}. The script is {folder / SCRIPT}. Change its request with "
                "--nodes, --cpus, --time or --sbatch."
            ) from error
        job_id, _, cluster = printed.rpartition("\n")[2].partition(";")
        (folder / _LATEST).write_text(json.dumps([job_id, cluster, log_start]))
        return cls(folder, job_id, cluster, log_start)

    @classmethod
    def active_in(cls, study_folder: Path) -> "Job | None":
        try:
            job = cls(study_folder / FOLDER, *json.loads((study_folder / FOLDER / _LATEST).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return None if job.state()[0] in _ENDED else job

    @property
    def selectors(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []

    def state(self) -> tuple[str, str]:
        """The job's Slurm state, such as PENDING, and the reason for it."""
        try:
            printed = call(
                "squeue", "--noheader", "--states=all", f"--jobs={self.id}", "--format=%T %r", *self.selectors
            )
        except SlurmRefused as error:
            if "Invalid job id" not in str(error):
                raise
            printed = ""
        lines = [line for line in printed.splitlines() if not line.startswith("CLUSTER:")]
        state, _, reason = (lines or [GONE])[0].strip().partition(" ")
        return state, reason

    def follow(self) -> str:
        """Show the job's log as it grows, and its changes of state. Returns the state in which it ended."""
        log, shown, pause = _GrowingFile(self.folder / LOG, self.log_start), ("", ""), _SECONDS_BETWEEN_READS
        while True:
            try:
                now = self.state()
            except SlurmRefused as error:  # a busy controller must not end a wait of hours
                now = ("UNKNOWN", str(error))
            log.show()
            # A job that Slurm is about to requeue may be seen in one of these states first.
            if now[0] in _ENDED and (now == shown or now[0] not in INTERRUPTED):
                return now[0]
            if now != shown:
                shown, pause = now, _SECONDS_BETWEEN_READS
                reason = "" if now[1] in ("", "None") else f" ({now[1]})"
                say(f"Job {self.id}: {now[0].lower()}{reason}.")
            pause = min(1.5 * pause, _MOST_SECONDS_BETWEEN_QUERIES)
            deadline = time.monotonic() + pause
            while time.monotonic() < deadline:
                time.sleep(_SECONDS_BETWEEN_READS)
                log.show()


class _GrowingFile:
    def __init__(self, path: Path, start: int) -> None:
        self._path, self._offset = path, start
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def show(self) -> None:
        if self._path.exists():
            with self._path.open("rb") as file:
                file.seek(self._offset)
                sys.stderr.write(self._decoder.decode(file.read()))
                self._offset = file.tell()
