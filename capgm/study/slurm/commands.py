"""Calls Slurm's programs."""

import os
import shutil
import subprocess
from pathlib import Path

from capgm.errors import CapgmError


class SlurmRefused(CapgmError):
    """One of Slurm's programs ran, and failed."""


def require_program(name: str) -> str:
    if (path := shutil.which(name)) is None:
        raise CapgmError(
            f"Slurm's {name} is not on this machine's PATH. Run this command on the cluster, after loading "
            "its Slurm module if it has one."
        )
    return path


def call(
    name: str, *arguments: str, folder: Path | None = None, environment: dict[str, str] | None = None
) -> str:
    """What the program printed."""
    ended = subprocess.run(
        [require_program(name), *arguments],
        cwd=folder,
        env=environment or os.environ,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if ended.returncode:
        raise SlurmRefused(f"{name} failed: {' '.join(ended.stderr.split()) or f'status {ended.returncode}'}")
    return ended.stdout.strip()
