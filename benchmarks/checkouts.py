"""Runs this source and an earlier commit's in the same way, each from a copy of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from capgm.mcmc.compilation import cache_folder

ROOT, EARLIER = Path(__file__).parents[1], "4aceaac"
_COPIED = ("capgm", "studies")
_SECONDS_FOR_RAY_TO_END = 3


class Checkout(NamedTuple):
    folder: Path
    cores: tuple[int, ...]
    kernels: Path  # their cache, which is named by the source, so that two commits can share it

    def python(self, *arguments: str, kill_after: float | None = None) -> str:
        """What it prints. It is killed if it is still running after `kill_after` seconds."""
        environment = os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(self.kernels)}
        for name in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
            environment.pop(name, None)
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            try:
                status = subprocess.run(
                    [sys.executable, *arguments],
                    cwd=self.folder,
                    env=environment,
                    stdout=output,
                    stderr=errors,
                    timeout=kill_after,
                    preexec_fn=(lambda: os.sched_setaffinity(0, self.cores)) if self.cores else None,
                ).returncode
            except subprocess.TimeoutExpired:  # it has had SIGKILL
                time.sleep(_SECONDS_FOR_RAY_TO_END)
                return ""
            output.seek(0)
            errors.seek(0)
            if status:
                raise RuntimeError(f"{arguments} ended with status {status}:\n{errors.read()}")
            return output.read()

    def run(self, study: str, *flags: str, resumes: bool = False, kill_after: float | None = None) -> float:
        """Wall seconds of `capgm run`. `study` is a bundled one's name, or a file's text."""
        if "\n" in study:
            (self.folder / "study.yaml").write_text(study)
            study = "study.yaml"
        if not resumes:
            shutil.rmtree(self.folder / "out", ignore_errors=True)
        started = time.perf_counter()
        self.python(
            "-m", "capgm", "run", study, "--out=out", "--address=local", *flags, kill_after=kill_after
        )
        return time.perf_counter() - started


@contextmanager
def checkouts(cores: tuple[int, ...], *, has_kernels: bool = True) -> Iterator[list[Checkout]]:
    """The earlier one, and this one."""
    archive = subprocess.run(["git", "archive", EARLIER, *_COPIED], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This part needs commit {EARLIER} in the git history.")
    with tempfile.TemporaryDirectory(prefix="capgm-benchmark-") as scratch:
        earlier, present = Path(scratch, "earlier"), Path(scratch, "present")
        for name in _COPIED:
            shutil.copytree(ROOT / name, present / name, ignore=shutil.ignore_patterns("__pycache__"))
        earlier.mkdir()
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=earlier, check=True)
        both = [
            Checkout(folder, cores, cache_folder().parent if has_kernels else folder / "kernels")
            for folder in (earlier, present)
        ]
        for one in both if has_kernels else ():
            one.python("-c", "from capgm.models import compile_kernels; compile_kernels()")
        yield both
