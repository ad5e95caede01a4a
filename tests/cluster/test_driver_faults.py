import os
import signal
from functools import partial
from pathlib import Path

import psutil
import pytest

from tests.support.cut_writes import kill_within_transaction, signal_while_writing
from tests.support.nodes import shorten_grace
from tests.support.processes import is_alive, kill_all, wait_until
from tests.support.running import record_here, tracked_runs


def n_logged(study):
    try:
        return len(tracked_runs(study.destination)[1])
    except AttributeError:  # no experiment yet
        return 0


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -9)],
    ids=["Ctrl-C", "SIGKILL"],
)
def test_a_driver_takes_its_private_ray_with_it_and_a_cluster_resumes(run, study, send, number, status):
    study.hold_after(5)
    driver = run(study, address="local")
    driver.wait_for(lambda: n_logged(study) == 5 and study.held_workers())
    private_ray, worker = driver.descendants(), psutil.Process(study.held_workers()[0])
    [scratch] = {Path(part.environ()["HOME"]) for part in private_ray if part.name() == "raylet"}
    try:
        send(driver.pid, number)
        driver.ends_with(status)
        wait_until(lambda: not is_alive(worker))
        # Left to themselves, Ray's agents would try for a minute to report the loss.
        wait_until(lambda: not any(map(is_alive, private_ray)) and not scratch.exists(), seconds=20)
        [parent], _ = tracked_runs(study.destination)
        assert parent.info.status == ("RUNNING" if number == signal.SIGKILL else "KILLED")
        study.release()
        assert "11 of 16 fits to run" in run(study).ends_with(0).stderr
        study.assert_nothing_lost()
    finally:
        kill_all(private_ray)


def test_a_lost_head_stops_the_study_with_advice(run, study):
    study.hold_after(5)
    driver = run(study, address="local", prepare=shorten_grace)
    driver.wait_for(lambda: study.n_recorded() == 5 and study.held_workers())
    kill_all([part for part in driver.descendants() if part.name() in ("gcs_server", "raylet")])
    last_line = driver.ends_with(2).stderr.splitlines()[-1]
    assert "lost its Ray cluster: its head" in last_line and "Run the same command again" in last_line
    study.release()
    assert "11 of 16 fits to run" in run(study).ends_with(0).stderr
    study.assert_nothing_lost()


@pytest.mark.parametrize(
    ("number", "status", "n_whole"), [(signal.SIGTERM, 143, 5), (signal.SIGKILL, -9, 4)], ids=["TERM", "KILL"]
)
def test_a_signal_while_a_record_is_written(run, study, number, status, n_whole):
    run(study, prepare=partial(signal_while_writing, "records.jsonl", number, nth=5)).ends_with(status)
    assert study.n_recorded() == n_whole
    assert (study.out / "records.jsonl").read_text().endswith("\n") == (number != signal.SIGKILL)
    assert f"{16 - n_whole} of 16 fits to run" in run(study).ends_with(0).stderr
    study.assert_nothing_lost()


@pytest.mark.parametrize(
    ("prepare", "status"),
    [
        pytest.param(partial(signal_while_writing, "results.csv", signal.SIGINT), 130, id="Ctrl-C, results"),
        pytest.param(partial(signal_while_writing, "study.json", signal.SIGKILL), -9, id="KILL, manifest"),
        pytest.param(kill_within_transaction, -9, id="KILL, MLflow"),
    ],
)
def test_a_signal_while_another_file_is_written(run, study, prepare, status):
    record_here(study.path, study.out)
    run(study, prepare=prepare).ends_with(status)
    assert "0 of 16 fits to run" in run(study).ends_with(0).stderr
    study.assert_nothing_lost()


def test_a_second_driver_is_refused_and_the_first_goes_on(run, study):
    study.hold_after(5)
    first = run(study)
    first.wait_for(lambda: study.n_recorded() == 5)
    assert "Another `capgm run` is already using" in run(study, "--seed", 2).ends_with(2).stderr
    study.release()
    first.ends_with(0)
    study.assert_nothing_lost()
