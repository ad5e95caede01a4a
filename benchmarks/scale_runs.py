"""The commands and the logging that the scale benchmark times."""

import json
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from capgm.errors import CapgmWarning
from capgm.study.record.store import Store
from capgm.study.tracking import Destination, Tracker
from capgm.study.tracking.destination import sqlite_uri
from capgm.study.tracking.opening import open_client
from capgm.study.tracking.server import serve_ui

_DRIVER = """
import contextlib, json, os, resource, sys, time
from capgm.cli.main import main
os.environ.pop("MLFLOW_TRACKING_URI", None)
with open(os.devnull, "w") as tables, contextlib.redirect_stdout(tables):
    status = main(sys.argv[1:])
if sys.platform == "linux":  # where ru_maxrss starts at the parent's
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([time.process_time(), peak]))
sys.exit(status)
"""
_TRIVIAL = """
effects: [1]
replicates: 1
data: {generator: study1, n: 10, n_test: 10, settings: {n_predictors: 3}}
methods: {mean: {method: sklearn.dummy.DummyRegressor}}
"""


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float  # this and the memory are of the driver's process alone
    peak_bytes: int


def trivial_study(folder: Path) -> Path:
    """A fit a replicate."""
    (path := folder / "trivial.yaml").write_text(_TRIVIAL)
    return path


def run_command(study: str | Path, folder: Path, workers: int, *flags: str) -> Cost:
    place = [f"--out={folder}", "--address=local", f"--workers={workers}"]
    started = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", _DRIVER, "run", str(study), *place, *flags])
    return Cost(time.perf_counter() - started, *json.loads(output.splitlines()[-1]))


def logging_rates(folder: Path, n_to_server: int) -> dict[str, float]:
    """Fits a second, by the clock, with which a finished study is logged to a new store."""
    database = Destination(sqlite_uri(folder / "again.db"), "direct")
    open_client(database)
    rates = {"MLflow in SQLite": _logging_rate(folder, database, None)}
    with serve_ui(database, folder, port=0) as (address, _):
        server = Destination(address, "served")
        rates["An MLflow server on loopback"] = _logging_rate(folder, server, n_to_server)
    return rates


def _logging_rate(folder: Path, destination: Destination, most: int | None) -> float:
    store = Store(folder)
    store.manifest.plan = {label: keys[:most] for label, keys in store.manifest.plan.items()}
    tracker = Tracker(store, destination)
    started = time.perf_counter()
    tracker.catch_up()
    seconds = time.perf_counter() - started
    with warnings.catch_warnings(action="error", category=CapgmWarning):  # as when MLflow is behind
        tracker.finish()
    return len(store.planned_keys()) / seconds
