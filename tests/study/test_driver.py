"""Whole studies on one real Ray, which all the tests of this file share."""

import os
import re
import signal
import threading

import pandas as pd
import pytest
import ray

import capgm
from capgm.cli.main import main
from capgm.common.csv_text import read_csv
from capgm.common.keeping import checkpoint_name
from capgm.errors import CapgmWarning
from capgm.study.driver import progress
from capgm.study.driver.run import run_study
from capgm.study.execution.cluster import ray_session
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.record.checkpoints import StudyCheckpoints
from capgm.study.record.store import open_store
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results
from capgm.workflows.status import Status
from tests.support.processes import wait_until
from tests.support.running import (
    MEAN,
    SHIFTED,
    closed_port,
    empty_database,
    record_here,
    reproducible_results,
    tracked_runs,
    write_study,
)

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")

HANGS = """

class Spins(Mean):
    def fit(self, X, y):
        if not on_a_worker():
            return super().fit(X, y)
        import numba

        @numba.njit(nogil=self.shift == 0)
        def spin(x):
            while x > 0:
                x = np.sqrt(x) + 1
            return x

        spin(2.0)


class RaisesOnWorkers(Raises):
    def fit(self, X, y):
        return (Raises if on_a_worker() else Mean).fit(self, X, y)
"""
DIES_ONCE = """

class DiesOnce(Mean):
    def fit(self, X, y):
        if not (died := Path(__file__).with_name("died")).exists():
            died.touch()
            os.kill(os.getpid(), 9)
        return super().fit(X, y)
"""
PREEMPTED = """
class Preempted(Mean):
    "Its process is ended five times. Each time it has got `shift` sweeps further."

    def fit(self, X, y):
        import time
        from capgm.study.execution.keeper import TaskKeeper

        with Path(__file__).with_name(f"tries-{self.shift}").open("a") as log:
            n_tries = log.tell()
            log.write(".")
        if n_tries < 5:
            TaskKeeper({}, 1, None).write(f"0-chain0-{n_tries * self.shift}.checkpoint", b"damaged")
            time.sleep(1.5)  # for the driver to collect it
            os.kill(os.getpid(), 15 if n_tries else 9)
        return super().fit(X, y)
"""

CRASHES = """

class Crashes(Mean):
    def __init__(self, how):
        self.shift, self.how = 0, how

    def fit(self, X, y):
        import ctypes

        if on_a_worker():
            print("last words")
            if self.how == "os._exit":
                os._exit(3)
            if self.how == "sys.exit":
                sys.exit(0)
            if self.how == "segfault":
                ctypes.string_at(0)
            ctypes.CDLL(None).exit(7)
        return super().fit(X, y)


class Hungry(Mean):
    "Killed as by the system, unless it has `shift` bytes."

    def fit(self, X, y):
        if on_a_worker():
            reserved = sys.modules["ray"].get_runtime_context().get_assigned_resources()["memory"]
            if reserved < self.shift:
                os.kill(os.getpid(), 9)
        return super().fit(X, y)


class Sleeps(Mean):
    def fit(self, X, y):
        import time

        while on_a_worker() and not Path(__file__).with_name("woken").exists():
            time.sleep(0.05)
        return super().fit(X, y)
"""
PROBES = """

def threads(model, train, test):
    from threadpoolctl import threadpool_info

    return max(pool["num_threads"] for pool in threadpool_info())


def memory(model, train, test):
    import ray

    return ray.get_runtime_context().get_assigned_resources()["memory"]
"""
SIGNALS = """

class Signals(Mean):
    def __init__(self, driver, number):
        self.shift, self.driver, self.number = 0, driver, number

    def fit(self, X, y):
        try:
            if on_a_worker():
                Path(__file__).with_name("signalled").touch(exist_ok=False)
                os.kill(self.driver, self.number)
        except FileExistsError:
            pass
        return super().fit(X, y)
"""


@pytest.fixture(scope="module", autouse=True)
def shared_ray():
    with ray_session("local", 2):
        yield


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def n_computed(path, out, **flags):
    return run_study(load_study(path, **flags), out).n_computed


def test_the_command_writes_tracks_and_prints_a_study(tmp_path, capfd):
    folder = tmp_path / "results" / "small"
    folder.parent.mkdir()
    destination = empty_database(folder)
    assert main(["run", str(write_study(tmp_path))]) == 0
    printed = capfd.readouterr()

    assert "remaining" in printed.err
    for source in ([str(folder)], ["--tracking-uri", destination.uri, "--experiment", "small"]):
        assert main(["tables", *source]) == 0
        assert capfd.readouterr().out == printed.out
    frame, about = read_results(folder)
    assert read_csv(folder / "results.csv")["rmspe_test"].tolist() == frame["rmspe_test"].tolist()
    assert about["wall_seconds"] > 0 and about["cpu_seconds"] == pytest.approx(frame["cpu_seconds"].sum())
    (parent,), children = tracked_runs(destination)
    assert [run.info.status for run in (parent, *children)] == ["FINISHED"] * 9
    logged = {path.name: path.read_text() for path in folder.glob("mlflow-artifacts/*/artifacts/*")}
    assert logged.pop("study.yaml") == (tmp_path / "study.yaml").read_text()
    assert logged == {
        name: (folder / name).read_text() for name in ("results.csv", "tables.txt", "report.html")
    }


def test_results_are_the_same_on_two_workers_on_one_and_without_ray(tmp_path):
    short = {"n_burn": 20, "n_draws": 20, "thin": 1}
    methods = {"capgm": {"settings": short | {"n_chains": 3}}, "dp": {"settings": short | {"n_chains": 1}}}
    data = {"table": "randhie", "n_train": 100}
    path = write_study(tmp_path, methods=methods, data=data, effects=None)
    study = load_study(path)
    run_study(study, tmp_path / "two")
    run_study(study, tmp_path / "one", workers=1)

    two = reproducible_results(tmp_path / "two")
    pd.testing.assert_frame_equal(two, reproducible_results(tmp_path / "one"), check_exact=True)
    assert set(two["status"]) == {"ok"}
    fit = next(fit for fit in plan_fits(study) if fit.n_chains == 3)
    (recorded,) = open_store(tmp_path / "two").journal.read([fit.key])
    assert recorded["metrics"] == run_fit(fit, study.tables[fit.table])["metrics"]


def test_tasks_have_one_thread_declare_memory_and_start_longest_first(tmp_path, out):
    data = {"generator": "mine.py:line", "n_test": 30, "sweep": {"n": [20, 2000, 200]}}
    metrics = {"threads": "mine.py:threads", "memory": "mine.py:memory"}
    study = load_study(write_study(tmp_path, PROBES, data=data, metrics=metrics, effects=[1], replicates=1))
    frame = run_study(study, out, workers=1).results.frame.set_index("fit")
    fits = {fit.key: fit for fit in plan_fits(study)}
    assert set(frame["threads"]) == {1}
    assert all(1 <= frame.loc[key, "memory"] / fit.cell.demands.memory < 1.5 for key, fit in fits.items())
    costs = [fits[key].cost for key in open_store(out).journal.entries]
    assert costs == sorted(costs, reverse=True) and len(set(costs)) == 3


def test_a_study_grows_by_only_what_is_new(tmp_path, out):
    assert n_computed(write_study(tmp_path), out) == 8
    first = read_results(out).frame
    assert n_computed(write_study(tmp_path), out) == 0
    assert (
        n_computed(write_study(tmp_path, effects=[2, 1], methods={"shifted": SHIFTED, "mean": MEAN}), out)
        == 0
    )
    assert n_computed(write_study(tmp_path, replicates=3), out) == 4
    assert n_computed(write_study(tmp_path, replicates=3, effects=[1, 2, 3]), out) == 6
    methods = {"mean": MEAN, "shifted": SHIFTED, "ridge": {"method": "sklearn.linear_model.Ridge"}}
    assert n_computed(write_study(tmp_path, replicates=3, effects=[1, 2, 3], methods=methods), out) == 9
    grown = read_results(out).frame
    assert len(grown) == 27
    pd.testing.assert_frame_equal(grown[grown["fit"].isin(first["fit"])].reset_index(drop=True), first)


def test_a_changed_setting_sets_old_results_aside_and_keeps_them(tmp_path, out):
    n_computed(write_study(tmp_path), out)
    before = read_results(out).frame
    changed = {"mean": MEAN, "shifted": SHIFTED | {"settings": {"shift": 5.0}}}
    with pytest.warns(CapgmWarning, match="4 earlier fit"):
        assert n_computed(write_study(tmp_path, methods=changed), out) == 4
    after = read_results(out).frame
    assert len(after) == 8 and after.query("method == 'shifted'")["rmspe_test"].min() > 4
    assert n_computed(write_study(tmp_path), out) == 0
    pd.testing.assert_frame_equal(read_results(out).frame, before)


def test_a_new_label_or_sweep_describes_old_fits_anew(tmp_path, out):
    n_computed(write_study(tmp_path), out)
    data = {"generator": "mine.py:line", "n_test": 30, "sweep": {"n": [30, 40]}}
    assert n_computed(write_study(tmp_path, methods={"average": MEAN}, data=data), out) == 4
    frame = read_results(out).frame
    assert frame.groupby(["method", frame.columns[1]]).size().to_dict() == {
        ("average", 30): 4,
        ("average", 40): 4,
    }


def test_flags_choose_what_to_compute_and_hide_nothing(tmp_path, out):
    path = write_study(tmp_path)
    assert n_computed(path, out, methods=["shifted"]) == 4
    assert n_computed(path, out, methods=["mean"], effects=[2], replicates=1) == 1
    frame, about = read_results(out)
    assert (len(frame), about["planned"], about["methods"]) == (5, 5, ["mean", "shifted"])
    assert n_computed(path, out, methods=["mean"], seed=99) == 4
    assert set(read_results(out).frame["method"]) == {"mean"}


@pytest.mark.parametrize("wanted, verdict", [(0.01, "is met"), (1e-9, "is not met")])
def test_a_target_adds_batches_until_it_is_met_or_capped(tmp_path, out, wanted, verdict):
    target = {"metric": "rmspe_train", "standard_error": wanted, "batch": 7, "max_replicates": 40}
    data = {"generator": "mine.py:line", "n": 500, "n_test": 30}
    path = write_study(tmp_path, target=target, data=data, replicates=5, effects=[1], methods={"mean": MEAN})
    with pytest.warns(CapgmWarning, match=verdict):
        n_computed(path, out)
    values = read_results(out).frame["rmspe_train"]
    met = [n for n in range(5, 41, 7) if n <= len(values) and values[:n].sem() <= wanted]
    assert len(values) > 5 and met == ([len(values)] if verdict == "is met" else [])
    assert verdict == "is met" or len(values) == 40
    assert n_computed(path, out) == 0 and len(read_results(out).frame) == len(values)


def test_a_fit_that_raises_hangs_or_gives_nan_fails_alone(tmp_path, out, capsys):
    methods = {
        "mean": MEAN,
        "raises": {"method": "mine.py:RaisesOnWorkers"},
        "nan": {"method": "mine.py:GivesNaN"},
        "hangs": {"method": "mine.py:Spins", "time_limit": 3, "sweep": {"shift": [0, 1]}},
    }
    path, destination = (
        write_study(tmp_path, HANGS, methods=methods, effects=[1], replicates=1),
        empty_database(out),
    )
    assert main(["run", str(path), "--out", str(out)]) == 1
    tables = capsys.readouterr().out
    assert main(["status", str(out)]) == 1
    status = capsys.readouterr().out

    for cause in ("RuntimeError: =broken <b>", "NaN or infinite", "time limit of 3 seconds"):
        assert cause in tables and cause in status
    runs = {run.data.params["method"]: run for run in tracked_runs(destination)[1]}
    assert runs.pop("mean").info.status == "FINISHED"
    assert [run.info.status for run in runs.values()] == ["FAILED"] * 4
    for label in ("raises", "hangs[shift=0]", "hangs[shift=1]"):
        assert "mine.py" in runs[label].data.tags["traceback"]


def test_a_failed_fit_is_tried_again_on_the_same_data(tmp_path, out):
    path = write_study(tmp_path, methods={"mean": MEAN, "raises": {"method": "mine.py:Raises"}})
    assert run_study(load_study(path), out).n_failed == 4
    (tmp_path / "repaired").touch()
    summary = run_study(load_study(path), out)
    assert (summary.n_computed, summary.n_failed) == (4, 0)
    errors = summary.results.frame.pivot(index=["effect", "replicate"], columns="method", values="rmspe_test")
    assert errors["raises"].tolist() == errors["mean"].tolist()


def test_a_killed_worker_is_not_taken_for_a_timeout(tmp_path, out):
    path = write_study(tmp_path, DIES_ONCE, methods={"dies": {"method": "mine.py:DiesOnce"}}, time_limit=60)
    assert run_study(load_study(path), out).n_failed == 0
    assert (tmp_path / "died").exists()
    record_here(path, tmp_path / "undisturbed")
    pd.testing.assert_frame_equal(reproducible_results(out), reproducible_results(tmp_path / "undisturbed"))


def test_a_fit_that_progresses_between_lost_workers_finishes_and_one_that_does_not_fails(tmp_path, out):
    methods = {"m": {"method": "mine.py:Preempted", "sweep": {"shift": [0, 1]}}}
    path = write_study(tmp_path, PREEMPTED, methods=methods, effects=[1], replicates=1)
    frame = run_study(load_study(path), out).results.frame.set_index("method")
    assert "died 4 times" in frame.loc["m[shift=0]", "error"] and frame.loc["m[shift=1]", "status"] == "ok"


def test_refit_discards_the_checkpoints_of_its_methods_alone(tmp_path, out, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = write_study(tmp_path, effects=[1], replicates=1)
    keys = {fit.label: fit.key for fit in plan_fits(load_study(path))}
    for key in keys.values():
        StudyCheckpoints(out).write(key, None, checkpoint_name("0", 0, 50), b"")
    monkeypatch.setattr("capgm.study.driver.run._connect", interrupt)
    with pytest.raises(KeyboardInterrupt):
        capgm.run_study(path, out, refit="mean", no_tracking=True)
    assert StudyCheckpoints(out).fit_keys == [keys["shifted"]]


def test_a_crash_is_recorded_with_its_status_its_line_and_its_last_output(tmp_path, out, capfd):
    causes = {
        "os._exit": "exited with status 3, at mine.py, line .* in fit: os._exit",
        "sys.exit": "exited with status 0, at mine.py, line .* in fit: sys.exit",
        "segfault": r"signal 11 \(SIGSEGV\), at mine.py, line .* in fit: ctypes.string_at",
        "exit in C": "exited with status 7",
    }
    methods = {"mean": MEAN, "m": {"method": "mine.py:Crashes", "sweep": {"how": list(causes)}}}
    path = write_study(tmp_path, CRASHES, methods=methods, effects=[1], replicates=1)
    assert main(["run", str(path), "--out", str(out), "--no-tracking"]) == 1
    errors = read_results(out).frame.set_index("method")["error"].dropna()
    assert len(errors) == len(causes)
    for how, cause in causes.items():
        assert re.search(f"{cause}.*It last printed: last words", errors[f"m[how={how}]"])
    printed = capfd.readouterr().err
    assert "A worker died" not in printed and len(printed.splitlines()) < 30


def test_memory_is_declared_or_raised_after_a_kill_and_then_asked_for(tmp_path, out):
    methods = {
        "declared": {"method": "mine.py:Hungry", "settings": {"shift": 9e8}, "memory": "0.9 GB"},
        "raised": {"method": "mine.py:Hungry", "settings": {"shift": 6e8}},
        "insatiable": {"method": "mine.py:Hungry", "settings": {"shift": 1e15}},
    }
    metrics = {"memory": "mine.py:memory"}
    path = write_study(
        tmp_path, CRASHES + PROBES, methods=methods, metrics=metrics, effects=[1], replicates=1
    )
    frame = run_study(load_study(path), out).results.frame.set_index("method")
    assert 9e8 <= frame.loc["declared", "memory"] < 1.5 * 9e8 and 6e8 <= frame.loc["raised", "memory"] < 1.2e9
    whole_node = f"{ray.cluster_resources()['memory'] / 1e9:.3g} GB"
    assert re.search(f"{whole_node} reserved. Set `memory`.*SIGKILL", frame.loc["insatiable", "error"])


def test_a_fit_that_sleeps_is_named_as_overdue_and_its_time_counts(tmp_path, out, monkeypatch, capsys):
    def wake_once_overdue():
        try:
            wait_until(lambda: (out / "study.json").exists() and "time_limit" in str(Status(out)), seconds=60)
            seen.append(str(Status(out)))
        finally:
            (tmp_path / "woken").touch()

    monkeypatch.setattr(progress, "_SECONDS_NEVER_OVERDUE", 2)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.5)
    methods = {"mean": MEAN, "sleeps": {"method": "mine.py:Sleeps"}}
    path, seen = write_study(tmp_path, CRASHES, methods=methods, effects=[1], replicates=1), []
    (watcher := threading.Thread(target=wake_once_overdue)).start()
    assert main(["run", str(path), "--out", str(out), "--no-tracking"]) == 0
    watcher.join()
    named = r"fit \w+ \(sleeps, replicate 1\) has run for (\d+) s"
    printed = capsys.readouterr().err
    assert re.search(f"1/2 fits in .*overdue: {named}", printed) and printed.count("Overdue: fit") == 1
    assert 2 <= int(re.search(named, seen[0])[1]) <= int(re.search(r"It has taken (\d+) s", seen[0])[1])
    assert "Running:" not in str(Status(out)) and not list(out.glob(".activity*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_study_and_the_same_command_ends_it(tmp_path, out, number):
    method = {"method": "mine.py:Signals", "settings": {"driver": os.getpid(), "number": int(number)}}
    path, destination = (
        write_study(tmp_path, SIGNALS, methods={"m": method}, replicates=10),
        empty_database(out),
    )
    command = ["run", str(path), "--out", str(out)]
    assert main(command) == 128 + number
    assert len(read_csv(out / "results.csv")) == len(read_results(out).frame) < 20
    assert main(command) == 0
    assert len((out / "records.jsonl").read_text().splitlines()) == 20
    parents, children = tracked_runs(destination)
    assert [run.info.status for run in (*parents, *children)] == ["FINISHED"] * 21


def test_the_study_goes_on_without_mlflow(tmp_path, out, capsys):
    uri = f"http://me:secret@127.0.0.1:{closed_port()}"
    assert main(["run", str(write_study(tmp_path)), "--out", str(out), "--tracking-uri", uri]) == 0
    printed = capsys.readouterr().err
    assert "is behind: the server does not answer" in printed
    assert len(read_results(out).frame) == 8
    assert "secret" not in printed + (out / "study.json").read_text()


def test_python_uses_the_users_ray_and_an_interrupt_loses_nothing(tmp_path, out):
    method = {"method": "mine.py:Signals", "settings": {"driver": os.getpid(), "number": int(signal.SIGINT)}}
    path = write_study(tmp_path, SIGNALS, methods={"m": method}, replicates=10)
    with pytest.raises(KeyboardInterrupt, match="safe in .* without --refit"):
        capgm.run_study(path, out, no_tracking=True, refit="m")
    assert len(capgm.open_study(out).results) < 20
    assert len(capgm.run_study(path, out, no_tracking=True).results) == 20
    assert len((out / "records.jsonl").read_text().splitlines()) == 20 and ray.is_initialized()


def test_a_new_metric_reaches_the_same_mlflow_runs(tmp_path, out):
    def logged():
        return {run.info.run_id: run.data.metrics.get("threads") for run in tracked_runs(destination)[1]}

    destination = empty_database(out)
    capgm.run_study(write_study(tmp_path, PROBES, replicates=1), out)
    before = logged()
    study = capgm.run_study(
        write_study(tmp_path, PROBES, replicates=1, metrics={"threads": "mine.py:threads"}), out
    )
    assert len(before) == 4 and logged() == dict.fromkeys(before, 1)
    tracked = capgm.open_study(tracking_uri=destination.uri, experiment="small")
    pd.testing.assert_frame_equal(tracked.results, study.results)
