"""What a batch job runs: `capgm run`, which it stops shortly before the time limit, to be requeued."""

import os
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

from capgm.common.keeping import CHECKPOINTS
from capgm.common.messages import say
from capgm.errors import CapgmError
from capgm.study.record.store import RECORDS, Store
from capgm.study.slurm.commands import call

FOLDER = "slurm"  # in the study's folder
SECONDS_OF_WARNING = 60
OUT_OF_TIME = 75  # the job's exit status if it could go on, but Slurm would not requeue it
NO_PROGRESS = (
    "The job ran out of time before it finished a fit or reached a checkpoint, so requeuing it would not "
    "help. Set a longer limit with --time."
)
_STATUS = "status"
_BEFORE_REFIT = "before-refit"


def progress_mark(folder: Path) -> tuple[object, ...]:
    """A value that changes when the study progresses, but not when a failed fit fails again."""
    entries = Store(folder).journal.entries.values()
    # Recorded fits also progress when they gain a measure or a kept model.
    stages = Counter((one.ok, one.shown, one.has_failed_measure, one.scoring, one.kept) for one in entries)
    return stages, _checkpoint_paths(folder)


def _checkpoint_paths(folder: Path) -> list[str]:
    return sorted(map(str, (folder / CHECKPOINTS).rglob("*")))


def exit_status(folder: Path) -> int | None:
    """The latest job's exit status, or None if it was killed or has not ended."""
    try:
        return int((folder / FOLDER / _STATUS).read_text())
    except (OSError, ValueError):
        return None


def forget_exit_status(folder: Path) -> None:
    (folder / FOLDER / _STATUS).unlink(missing_ok=True)


def forget_earlier_jobs(folder: Path) -> None:
    forget_exit_status(folder)
    (folder / FOLDER / _BEFORE_REFIT).unlink(missing_ok=True)


def run_job(folder: Path, arguments: list[str]) -> int:
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    forget_exit_status(folder)
    before = progress_mark(folder)
    status, was_warned = _run_until_warned(folder, _refitting_once(folder, arguments))
    if status in (0, 1):
        forget_earlier_jobs(folder)
    elif was_warned and progress_mark(folder) == before:
        say(f"capgm: error: {NO_PROGRESS}")
        status = 2
    elif was_warned:
        status = OUT_OF_TIME
    (folder / FOLDER / _STATUS).write_text(f"{status}\n")
    if status == OUT_OF_TIME:
        say("The job is close to its time limit. It will be requeued, and will then resume.")
        call("scontrol", "requeue", os.environ["SLURM_JOB_ID"])
    return status


def _run_until_warned(folder: Path, arguments: list[str]) -> tuple[int, bool]:
    def stop(number: int, _frame: object) -> None:
        received.add(number)
        driver.terminate()

    received: set[int] = set()
    command = [sys.executable, "-m", "capgm", "run", f"--out={folder}", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as driver:  # the tables are in the folder
        for number in (signal.SIGUSR1, signal.SIGTERM):
            signal.signal(number, stop)
        status = driver.wait()
    return status if status >= 0 else 128 - status, signal.SIGUSR1 in received


def _refitting_once(folder: Path, arguments: list[str]) -> list[str]:
    """A job that starts again must not discard the fits and checkpoints that it has made."""
    mark, records = folder / FOLDER / _BEFORE_REFIT, folder / RECORDS
    state = repr((records.stat().st_size if records.exists() else 0, _checkpoint_paths(folder)))
    if not mark.exists():
        mark.write_text(state)
    has_begun = mark.read_text() != state
    return [argument for argument in arguments if not (has_begun and argument.startswith("--refit="))]


if __name__ == "__main__":
    try:
        sys.exit(run_job(Path(sys.argv[1]), sys.argv[2:]))
    except (CapgmError, OSError) as error:
        say(f"capgm: error: {error}")
        sys.exit(2)
