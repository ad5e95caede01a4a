"""Whether a tracking server, with --summaries-only, keeps up with the fits of 1,000 cores."""

import random
import time
import warnings
from pathlib import Path

from benchmarks.results import Result, Target, figure
from capgm.errors import CapgmWarning
from capgm.study.environment import fit_environment
from capgm.study.record.journal import Record
from capgm.study.record.store import Store
from capgm.study.tracking import Destination, Tracker, read_tracked_results
from capgm.study.tracking.destination import sqlite_uri
from capgm.study.tracking.opening import open_client
from capgm.study.tracking.server import serve_ui

CORES = 1000
EFFECTS = (1, 2, 3, 4)
_SECONDS_BETWEEN_BATCHES = 0.25  # as the driver records them


def measure_summaries(scratch: Path, models: list[Record], fit_seconds: float, seconds: float) -> Result:
    """`models` holds a real record of each method. Copies are recorded at the pace of 1,000 cores."""
    rate = CORES / fit_seconds
    store = _planned_store(scratch / "summaries", models, n_fits := round(rate * seconds))
    database = Destination(sqlite_uri(store.folder / "server.db"), "summaries")
    open_client(database)
    with serve_ui(database, store.folder, port=0) as (address, _):
        server = database._replace(uri=address)
        tracker = Tracker(store, server, summaries_only=True)
        tracker.start()
        started, cpu_started, own_started = time.monotonic(), time.process_time(), time.thread_time()
        _record_at(rate, store, models, n_fits)
        ended = time.monotonic()
        tracker.catch_up()
        wait = time.monotonic() - ended
        tracker_cpu = time.process_time() - cpu_started - (time.thread_time() - own_started)
        with warnings.catch_warnings(action="error", category=CapgmWarning):  # as when MLflow is behind
            tracker.finish()
        n_read = len(read_tracked_results(*server).frame)
    cores = fit_seconds * n_read / (ended - started)
    return Result(
        f"Copies of Study I's records, with their metrics jittered, are recorded as {CORES:,} cores would "
        f"end fits of {figure(fit_seconds)} s, and tracked on a server on loopback. All "
        f"{len(models) * len(EFFECTS)} summaries change all the time.",
        ["Fits", "A second", "Read back from MLflow", "Seconds behind at the end", "Tracker's CPU ms a fit"],
        [[f"{n_fits:,}", figure(rate), f"{n_read:,}", figure(wait), figure(1000 * tracker_cpu / n_fits)]],
        [
            Target("Cores whose fits were recorded and read back", cores, at_least=0.99 * CORES),
            Target("Wait for MLflow at the end, % of the study", 100 * wait / (ended - started), at_most=10),
        ],
    )


def _planned_store(folder: Path, models: list[Record], n_fits: int) -> Store:
    folder.mkdir()
    store, labels = Store(folder), [model["factors"]["method"] for model in models]
    store.manifest.about = {"name": "summaries", "methods": labels, "spec": "", "versions": {}}
    store.manifest.plan = {
        label: [f"{number:016x}" for number in range(position, n_fits, len(labels))]
        for position, label in enumerate(labels)
    }
    return store


def _record_at(rate: float, store: Store, models: list[Record], n_fits: int) -> None:
    started, n_done, jitter = time.monotonic(), 0, random.Random(0)
    while n_done < n_fits:
        time.sleep(_SECONDS_BETWEEN_BATCHES)
        n_due = min(n_fits, round(rate * (time.monotonic() - started)))
        store.journal.append([_copy(models, number, jitter) for number in range(n_done, n_due)])
        n_done = n_due


def _copy(models: list[Record], number: int, jitter: random.Random) -> Record:
    """Jittered, since identical records would compress better than real ones."""
    rest, method = divmod(number, len(models))
    replicate, effect = divmod(rest, len(EFFECTS))
    model = models[method]
    return model | {
        "fit": f"{number:016x}",
        "factors": model["factors"] | {"effect": EFFECTS[effect], "replicate": replicate + 1},
        "finished": round(time.time(), 3),
        "metrics": {name: value and value * jitter.gauss(1, 0.1) for name, value in model["metrics"].items()},
        "seeds": {name: jitter.getrandbits(63) for name in model["seeds"]},
        "environment": fit_environment(),
    }
