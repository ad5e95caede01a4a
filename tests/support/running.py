"""Small studies to run, and ways to look at what a run left in its folder and in MLflow."""

import atexit
import shutil
import socket
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
import yaml

from capgm.study.driver.session import Session
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.record.kept_models import with_its_model
from capgm.study.record.outcome import Failure
from capgm.study.record.store import Store
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results
from capgm.study.tracking import Destination, Tracker, read_tracked_results
from capgm.study.tracking.client import search_runs
from capgm.study.tracking.destination import DATABASE, sqlite_uri
from capgm.study.tracking.opening import open_client

PLUGINS = """
import os
import sys
from pathlib import Path

import numpy as np


def on_a_worker():
    "Not in the trial that comes before a study."
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def line(rng, n, effect):
    X = rng.normal(size=(n, 2))
    return X, effect * X[:, 0] + rng.normal(size=n)


class Mean:
    def __init__(self, shift=0.0):
        self.shift = shift

    def fit(self, X, y):
        print("fitting")
        self.mean_ = y.mean() + self.shift
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


class Raises(Mean):
    def fit(self, X, y):
        if not Path(__file__).with_name("repaired").exists():
            raise RuntimeError("=broken <b>")
        return super().fit(X, y)


class GivesNaN(Mean):
    def predict(self, X):
        return np.full(len(X), np.nan if on_a_worker() else 0.0)
"""
MEAN = {"method": "mine.py:Mean"}
SHIFTED = {"method": "mine.py:Mean", "settings": {"shift": 1.0}}


def write_study(folder, plugins="", **changes):
    """Eight instant fits, unless changed. Returns the path of the study file."""
    study = {
        "name": "small",
        "replicates": 2,
        "effects": [1, 2],
        "data": {"generator": "mine.py:line", "n": 30, "n_test": 30},
        "methods": {"mean": MEAN, "shifted": SHIFTED},
    }
    (folder / "mine.py").write_text(PLUGINS + plugins)
    (folder / "study.yaml").write_text(yaml.safe_dump(study | changes, sort_keys=False))
    return folder / "study.yaml"


def record_here(path, folder, rescore=False, **flags):
    """Run a study's missing fits in this process, without Ray or MLflow. Its `work` lists them."""
    folder.mkdir(exist_ok=True)
    study, store = load_study(path, **flags), Store(folder)
    session = Session(study, store, rescore)
    fits = session.ledger.resolve(plan_fits(study))
    session.plan(fits)
    store.work = session.ledger.remaining(fits)
    for fit in store.work:
        try:
            outcome = run_fit(with_its_model(fit, folder), study.table_of(fit), forgiving=True)
        except Exception as error:
            outcome = Failure.from_exception(error, 0.0)
        session.record([(fit, outcome)], 1)
    store.save_manifest()
    return store


def track(store, destination, files=None, summaries_only=False):
    store.manifest.tracking = destination.stored(store.folder)
    store.save_manifest()
    tracker = Tracker(store, destination, summaries_only)
    tracker.catch_up()
    for name, text in (files or {}).items():
        store.write(name, text)
    tracker.finish(files or ())


def reproducible_results(folder):
    return read_results(folder).frame.drop(columns=["seconds", "cpu_seconds"])


def empty_database(folder, experiment="small"):
    """A copy of a new MLflow database, since setting one up takes seconds."""
    folder.mkdir(exist_ok=True)
    shutil.copy(_template_database(), folder / DATABASE)
    return Destination(sqlite_uri(folder / DATABASE), experiment)


def tracked_runs(destination):
    """The experiment's parent runs and its child runs."""
    runs = _all_runs(destination)
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return [run for run in runs if run.data.tags["capgm.role"] == "study"], children


def summary_runs(destination):
    """By name."""
    runs = [run for run in _all_runs(destination) if run.data.tags["capgm.role"] == "summary"]
    assert len({run.info.run_name for run in runs}) == len(runs)
    return {run.info.run_name: run for run in runs}


def assert_mirrored(folder, destination):
    tracked, stored = read_tracked_results(*destination), read_results(folder)
    pd.testing.assert_frame_equal(tracked.frame, stored.frame, check_exact=True)
    assert tracked.about == stored.about


def _all_runs(destination):
    client = open_client(destination)
    return list(search_runs(client, client.get_experiment_by_name(destination.experiment).experiment_id, ""))


def closed_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@cache
def _template_database():
    folder = Path(tempfile.mkdtemp(prefix="capgm-test-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    open_client(Destination(sqlite_uri(folder / DATABASE), "unused"))
    return folder / DATABASE
