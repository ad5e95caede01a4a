"""The steps of `capgm submit` that run on the cluster's head, each as `python -m` of this module."""

import json
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from capgm.common.messages import say
from capgm.errors import CapgmError
from capgm.study.environment import require_source
from capgm.study.record.store import own_store
from capgm.study.remote.transfer import unpack

EARLIER_RESULTS = "earlier-results"
CREDENTIALS = "credentials"
_INBOX = ".upload-"


def keep(folder: Path, upload: str, name: str) -> None:
    """Add a file of this job to the upload's file of that name, for a later job."""
    inbox = folder / f"{_INBOX}{upload}"
    inbox.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (inbox / name).open("ab") as kept:
        kept.write(Path(name).read_bytes())
    Path(name).unlink()


def prepare(folder: Path, upload: str, version: str) -> None:
    """Take in the results that came from the other machine, with this job or in parts before it."""
    inbox = folder / f"{_INBOX}{upload}"
    earlier = Path(EARLIER_RESULTS) if Path(EARLIER_RESULTS).exists() else inbox / EARLIER_RESULTS
    try:
        require_source(version, "the head")
        with own_store(folder) as store:
            unpack(earlier.read_bytes(), store)
            for abandoned in set(folder.glob(f"{_INBOX}*")) - {inbox}:
                shutil.rmtree(abandoned)
    except BaseException:
        shutil.rmtree(inbox, ignore_errors=True)
        raise


def launch(folder: Path, upload: str, *arguments: str) -> None:
    """Execute `capgm run`, after moving the credentials from disk to its environment."""
    inbox = folder / f"{_INBOX}{upload}"
    credentials = json.loads((inbox / CREDENTIALS).read_bytes()) if (inbox / CREDENTIALS).exists() else {}
    shutil.rmtree(inbox, ignore_errors=True)
    command = [sys.executable, "-m", "capgm", "run", f"--out={folder}", *arguments]
    os.execve(sys.executable, command, os.environ | credentials)


def _main(step: str, folder: str, *arguments: str) -> None:
    steps: dict[str, Callable[..., None]] = {"keep": keep, "prepare": prepare, "launch": launch}
    try:
        steps[step](Path(folder).expanduser(), *arguments)
    except (CapgmError, OSError) as error:
        say(f"capgm: error: {error}")
        sys.exit(2)


if __name__ == "__main__":
    _main(*sys.argv[1:])
