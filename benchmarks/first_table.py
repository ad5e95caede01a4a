"""The wait for a tiny study's first table on two cores, beside that of the first release."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.results import Effort, Result, Target, figure

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "75faaf1"
_STUDY = """
replicates: 1
effects: [2]
data: {generator: study1, n: 100, n_test: 100}
defaults: {n_chains: 1, n_burn: 50, n_draws: 50, thin: 1}
methods: [capgm, cam, dp, psbp-reg, psbp-lgp]
"""


def measure(effort: Effort) -> Result:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "capgm"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return Result("This part needs the git history.", ["Kernels"], [], [])
    with tempfile.TemporaryDirectory(prefix="capgm-first-table-") as scratch:
        first, present = Path(scratch, "first"), Path(scratch, "present")
        shutil.copytree(ROOT / "capgm", present / "capgm", ignore=shutil.ignore_patterns("__pycache__"))
        first.mkdir()
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=first, check=True)
        cores = effort.cores[:2]
        cold = [_seconds(folder, cores) for folder in (first, present)]
        turns = [[_seconds(folder, cores) for folder in (first, present)] for _ in range(effort.repeats)]
    times = {"None compiled": (cold, 0.5), "Compiled": (list(map(min, zip(*turns, strict=True))), 0.6)}
    return Result(
        "Wall seconds of `capgm run` on one small replicate of all five methods, with MLflow and the report.",
        ["Kernels", "capgm 0.1.0", "Now"],
        [[name, *map(figure, seconds)] for name, (seconds, _) in times.items()],
        [
            Target(f"{name}: a tiny study's time over 0.1.0's", now / then, at_most=bound)
            for name, ((then, now), bound) in times.items()
        ],
    )


def _seconds(folder: Path, cores: tuple[int, ...]) -> float:
    """The package in `folder` runs the study anew, with a cache of kernels of its own."""
    (folder / "tiny.yaml").write_text(_STUDY)
    shutil.rmtree(folder / "results", ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    for name in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "capgm", "run", "tiny.yaml", "--address=local", "--workers=2"],
        cwd=folder,
        env=environment,
        capture_output=True,
        check=True,
        preexec_fn=(lambda: os.sched_setaffinity(0, cores)) if cores else None,
    )
    return time.perf_counter() - started
