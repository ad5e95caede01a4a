"""What a run is doing now, which it keeps in the study's folder for `capgm status`."""

import json
from pathlib import Path
from typing import Any, NamedTuple

ACTIVITY = ".activity.json"


class Activity(NamedTuple):
    times: dict[str, Any]  # the run's entry in the manifest's `sessions`, which is saved less often
    running: list[str]  # a line for each fit, the longest first


def write_activity(folder: Path, activity: Activity) -> None:
    """Atomic, but not synced to disk, since it is rewritten every few seconds."""
    partial = folder / f"{ACTIVITY}.partial"
    partial.write_text(json.dumps(activity._asdict()))
    partial.replace(folder / ACTIVITY)


def read_activity(folder: Path) -> Activity | None:
    """A run that was killed leaves its last one."""
    try:
        return Activity(**json.loads((folder / ACTIVITY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
