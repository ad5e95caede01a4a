"""What a job needs to run a study on a cluster's head, and what is done with the results here."""

import json
import os
import shlex
import shutil
import tempfile
import uuid
from contextlib import nullcontext
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.environment import source_version
from capgm.study.execution.jobs import MOST_UPLOAD_BYTES, Jobs
from capgm.study.plan import StudyPlan
from capgm.study.record.store import REPORT, RESULTS, TABLES, Store, own_store
from capgm.study.remote import head, transfer
from capgm.study.spec.document import read_document
from capgm.study.spec.tables import PREPARED_TABLES
from capgm.study.tracking import Destination, Tracker


class Submission:
    """The constructor only checks that the study can be sent."""

    def __init__(self, study: StudyPlan, remote_folder: str, flags: list[str]) -> None:
        if study.run_context is not nullcontext:
            raise CapgmError("Copy an archive to the head, and run it there with `capgm run --address auto`.")
        self._remote_folder = remote_folder
        self._id = uuid.uuid4().hex
        files = _named_files(study)
        root = Path(os.path.commonpath([file.parent for file in files]))
        self._copies = {file: Path("study", file.relative_to(root)) for file in files}
        self._arguments = [self._copies[files[0]].as_posix(), *flags]
        if data := study.overrides.get("data"):
            self._copies[Path(data)] = copy = Path("data", Path(data).name)
            self._arguments.append(f"--data={copy.as_posix()}")
        sizes = {file: file.stat().st_size for file in self._copies}
        self._room = MOST_UPLOAD_BYTES - sum(sizes.values())
        if self._room < 0:
            largest = max(sizes, key=sizes.__getitem__)
            raise CapgmError(
                f"The study's files take {sum(sizes.values()) / 1e6:.0f} MB, of which {largest.name} takes "
                f"{sizes[largest] / 1e6:.0f} MB, and Ray uploads at most 100 MiB (105 MB). "
                "Compress that file, or copy the study to the head and run it there with "
                "`capgm run --address auto`."
            )

    def start(self, jobs: Jobs, folder: Path, credentials: dict[str, str]) -> str:
        """Upload the study with the results that `folder` holds, and run it. Returns the job's id."""
        with own_store(folder):  # refuses now a folder that could not take the results
            earlier = transfer.pack(folder)
        with tempfile.TemporaryDirectory(prefix="capgm-") as staging:
            for file, copy in self._copies.items():
                Path(staging, copy).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, Path(staging, copy))
            if len(earlier) <= self._room:
                Path(staging, head.EARLIER_RESULTS).write_bytes(earlier)
            else:
                self._deliver(jobs, head.EARLIER_RESULTS, earlier)
            if credentials:
                # Ray lists a job's command and environment, and copies its files to every node.
                self._deliver(jobs, head.CREDENTIALS, json.dumps(credentials).encode())
            prepare, launch = self._step("prepare", source_version()), self._step("launch", *self._arguments)
            command = f"{prepare} || exit 2; {launch} >/dev/null"
            return jobs.start(command, Path(staging), writes=self._remote_folder)

    def _deliver(self, jobs: Jobs, name: str, content: bytes) -> None:
        """Send a file to the head only, in as many parts as needed."""
        for start in range(0, len(content), MOST_UPLOAD_BYTES):
            with tempfile.TemporaryDirectory(prefix="capgm-") as staging:
                Path(staging, name).write_bytes(content[start : start + MOST_UPLOAD_BYTES])
                # Ray would reuse its copy of an identical upload, from which the file has been removed.
                Path(staging, f"{self._id}-{start}").touch()
                job_id = jobs.start(self._step("keep", name), Path(staging))
            if jobs.wait(job_id) != 0:
                raise CapgmError(
                    f"The upload to the head failed. Its output was:\n{jobs.log(job_id)[-2000:]}"
                )

    def _step(self, name: str, *arguments: str) -> str:
        return shlex.join(["python", "-m", head.__name__, name, self._remote_folder, self._id, *arguments])


def sending_command(remote_folder: str) -> str:
    return shlex.join(["python", "-m", transfer.__name__, "send", remote_folder])


def receive(
    log: str, study: StudyPlan, folder: Path, destination: Destination | None, summaries_only: bool
) -> Store:
    """Bring the folder up to date from the log of `sending_command`, and MLflow from the folder."""
    with own_store(folder) as before:
        if not transfer.unpack(transfer.read_printed(log), before):
            raise CapgmError(f"The cluster has no results of {study.name} that {folder} lacks.")
        store = Store(folder)
        if store.manifest.snapshot.get("text") == study.text:
            # `capgm replay` needs the files here, not the job's temporary copies.
            store.manifest.snapshot["path"] = study.path
            if "data" in study.overrides:
                store.manifest.snapshot["overrides"]["data"] = study.overrides["data"]
        if destination is not None:
            store.manifest.tracking = destination.stored(folder)
        store.save_manifest()
        if destination is not None:
            tracker = Tracker(store, destination, summaries_only)
            tracker.catch_up()
            tracker.finish(name for name in (RESULTS, TABLES, REPORT) if (folder / name).exists())
    return store


def _named_files(study: StudyPlan) -> list[Path]:
    """The study's file, then those that it names by a relative path. The head must have any others."""
    path = Path(study.path)
    data = read_document(study.text, path.name)[0]["data"]
    blocks = [] if "data" in study.overrides else data if isinstance(data, list) else [data]
    tables = [block["table"] for block in blocks if block.get("table") not in (None, *PREPARED_TABLES)]
    names = [name for name in (*study.sources, *tables) if not Path(name).expanduser().is_absolute()]
    return [Path(os.path.normpath(path.parent / name)) for name in (path.name, *names)]
