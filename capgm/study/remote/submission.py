"""What a job needs to run a study on a cluster's head, and what is done with the results here."""

import os
import shlex
import shutil
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.plan import StudyPlan
from capgm.study.record.store import REPORT, RESULTS, TABLES, Store, own_store
from capgm.study.remote import transfer
from capgm.study.spec.document import read_document
from capgm.study.spec.tables import PREPARED_TABLES
from capgm.study.tracking import Destination, Tracker

_TRANSFER = ["python", "-m", transfer.__name__]
_EARLIER = "earlier-results"


def stage(study: StudyPlan, folder: Path, remote_folder: str, flags: list[str], staging: Path) -> str:
    """Copy the study's files and its results so far to `staging`. Returns the command to run there."""
    files = _named_files(study)
    root = Path(os.path.commonpath([file.parent for file in files]))
    copies = {file: Path("study", file.relative_to(root)) for file in files}
    run = ["python", "-m", "capgm", "run", copies[files[0]].as_posix(), f"--out={remote_folder}", *flags]
    if data := study.overrides.get("data"):
        copies[Path(data)] = copy = Path("data", Path(data).name)
        run.append(f"--data={copy.as_posix()}")
    for file, copy in copies.items():
        (staging / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, staging / copy)
    with own_store(folder):  # refuses now a folder that could not take the results
        (staging / _EARLIER).write_bytes(transfer.pack(folder))
    return f"{shlex.join([*_TRANSFER, 'receive', remote_folder, _EARLIER])} && {shlex.join(run)} >/dev/null"


def sending_command(remote_folder: str) -> str:
    return shlex.join([*_TRANSFER, "send", remote_folder])


def receive(log: str, study: StudyPlan, folder: Path, destination: Destination | None) -> Store:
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
            tracker = Tracker(store, destination)
            tracker.catch_up()
            made = [folder / name for name in (RESULTS, TABLES, REPORT) if (folder / name).exists()]
            tracker.finish({file.name: file.read_bytes().decode() for file in made})
    return store


def _named_files(study: StudyPlan) -> list[Path]:
    """The study's file, then those that it names by a relative path. The head must have any others."""
    path = Path(study.path)
    data = read_document(study.text, path.name)[0]["data"]
    blocks = [] if "data" in study.overrides else data if isinstance(data, list) else [data]
    tables = [block["table"] for block in blocks if block.get("table") not in (None, *PREPARED_TABLES)]
    names = [name for name in (*study.sources, *tables) if not Path(name).expanduser().is_absolute()]
    return [Path(os.path.normpath(path.parent / name)) for name in (path.name, *names)]
