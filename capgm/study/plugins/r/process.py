"""One run of Rscript, which cannot outlive the process that started it."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from capgm.errors import CapgmError
from capgm.study.plugins.r.exchange import decode, encode
from capgm.study.process_group import file_tail, process_group
from capgm.study.threads import ONE_THREAD

SCRIPTS = Path(__file__).parent
SHOWN_OUTPUT = 20_000


def run_r(job: dict[str, Any], seconds: float | None = None) -> dict[str, Any]:
    """What `main.R` replies. Raises `subprocess.TimeoutExpired` after `seconds`."""
    rscript = _find_rscript()
    with tempfile.TemporaryDirectory(prefix="capgm-r-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "job").write_bytes(encode(job))
        with (folder / "output").open("w+b") as output, process_group(folder) as group:
            r = subprocess.Popen(
                [rscript, str(SCRIPTS / "main.R"), str(SCRIPTS), name],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                # English, so that warnings can be counted by message across nodes.
                env={**os.environ, **ONE_THREAD, "TMPDIR": name, "LANGUAGE": "en"},
                process_group=group,
            )
            try:
                r.wait(seconds)
            finally:
                r.kill()
                r.wait()
            printed = file_tail(output, SHOWN_OUTPUT)
        if not (folder / "reply").exists():
            raise CapgmError(
                f"R {_ending(r.returncode)} before it returned a result. {printed[-500:]}".strip()
            )
        if not job["check_only"]:
            print(printed, end="", file=sys.stderr)
        with (folder / "reply").open("rb") as stream:
            reply = decode(stream)
        return reply | {"files": list(_users_files(folder, reply.get("libraries", [])))}


def _users_files(folder: Path, libraries: list[str]) -> Iterator[str]:
    """Those that R opened, except its own, its packages' and the job's."""
    others = {folder.resolve(), *(Path(library).resolve() for library in libraries)}
    for name in filter(None, (folder / "opened").read_bytes().split(b"\0")):
        if others.isdisjoint(Path(os.fsdecode(name)).resolve().parents):
            yield os.path.normpath(os.fsdecode(name))


def _find_rscript() -> str:
    if os.name != "posix":
        raise CapgmError("Methods in R need Linux or macOS. On Windows, run the study under WSL.")
    if (rscript := shutil.which("Rscript")) is None:
        raise CapgmError(
            "R is needed, and there is no Rscript on this machine's PATH. Install R 4.0 or later from "
            "https://cran.r-project.org, or as r-base-core on Debian and Ubuntu."
        )
    return rscript


def _ending(status: int) -> str:
    return f"was killed by signal {-status}" if status < 0 else f"quit with status {status}"
