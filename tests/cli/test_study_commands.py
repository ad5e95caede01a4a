"""What `run`, `status` and `replay` do without Ray."""

import subprocess
import sys

import pytest

from capgm.cli.main import COMMANDS, main
from capgm.study.driver.estimates import estimate_cells
from capgm.study.driver.preview import preview_run
from capgm.study.record.store import own_store
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results
from tests.support.running import MEAN, PLUGINS, record_here, write_study

WITH_A_FAILURE = {"mean": MEAN, "raises": {"method": "mine.py:Raises"}}


@pytest.fixture
def capgm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def test_help_lists_every_command_and_loads_nothing_heavy():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "capgm", "--help"], capture_output=True, text=True
    )
    assert all(f"    {name} " in ended.stdout for name in COMMANDS)
    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"numba", "ray", "mlflow", "matplotlib", "pandas"}


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["run", "study.yaml", "--published"], "sim1 and sim2"),
        (["run", "study.yaml", "--methods", "maen"], "mean"),
        (["run", "study.yaml", "--out", "mine.py"], "is a file"),
        (["run", "study.yaml", "--tracking-uri", "mlruns"], "sqlite:///"),
        (["run", "study.yaml", "--no-tracking", "--experiment", "e"], "cannot be used with"),
        (["status", "."], "not a study's folder"),
        (["replay", ".", "abc"], "not a study's folder"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(capgm, tmp_path, arguments, cause):
    write_study(tmp_path)
    status, out, err = capgm(*arguments)
    assert (status, out) == (2, "") and err.startswith("capgm: error:") and cause in err
    assert not (tmp_path / "results").exists()


def test_a_dry_run_lists_what_is_missing_and_writes_nothing(capgm, tmp_path):
    path = write_study(tmp_path)
    status, out, _ = capgm("run", path, "--dry-run", "--out", "out")
    assert status == 0 and "8 fits to run, and 0 done" in out and "based on short pilots" in out
    assert not (tmp_path / "out").exists()

    store = record_here(path, tmp_path / "out")
    store.journal.append([record | {"seconds": 10.0} for record in store.records()])
    before = {file: file.read_bytes() for file in store.folder.iterdir()}
    _, out, _ = capgm("run", path, "--dry-run", "--out", "out", "--replicates", 5, "--workers", 2)
    assert ["shifted", "effect", "2", "3-5", "30", "s", "350", "MB"] in map(str.split, out.splitlines())
    assert "12 fits to run, and 8 done" in out and "or 60 s on 2 cores, based on earlier fits" in out
    assert before == {file: file.read_bytes() for file in store.folder.iterdir()}


PILOTED = """

import time


class Heavy(Mean):
    def fit(self, X, y):
        if len(y) > 100:
            np.ones(60_000_000).sum()
            time.sleep(self.shift)
        return super().fit(X, y)
"""


def test_a_dry_run_forecasts_time_and_memory_from_pilots(tmp_path, monkeypatch):
    methods = {
        "heavy": {"method": "mine.py:Heavy", "settings": {"shift": 0.2}},
        "fixed": {"method": "dp", "settings": {"n_burn": 100, "n_draws": 100, "thin": 1}},
        "free": {"method": "dp", "settings": {"n_chains": 1}},
    }
    data = {"generator": "mine.py:line", "n": 200, "n_test": 30}
    study = load_study(write_study(tmp_path, PILOTED, methods=methods, data=data, effects=[1], replicates=50))
    heavy, fixed, free = estimate_cells(study, preview_run(study, tmp_path / "out"))
    assert 50 * 0.2 <= heavy.seconds.low == heavy.seconds.high and 480e6 < heavy.memory < 1e9
    assert 0 < fixed.seconds.low == fixed.seconds.high < free.seconds.high
    assert 0 < free.seconds.low < free.seconds.high <= 20 * free.seconds.low  # 2,000 to 40,000 sweeps

    monkeypatch.setattr("capgm.study.driver.pilots._SECONDS_FOR_OTHER_METHODS", 2)
    methods = {"slow": {"method": "mine.py:Heavy", "settings": {"shift": 1000}}}
    study = load_study(write_study(tmp_path, PILOTED, methods=methods, data=data, effects=[1], replicates=50))
    [slow] = estimate_cells(study, preview_run(study, tmp_path / "out"))
    assert slow.seconds == pytest.approx((50 * 2, float("inf")))


def test_status_tells_finished_from_stopped_and_running(capgm, tmp_path):
    store = record_here(write_study(tmp_path), tmp_path / "out")
    status, out, _ = capgm("status", "out")
    assert status == 0 and out.startswith("small: finished. 8 of 8 fits ok")
    store.journal.path.write_bytes(store.journal.path.read_bytes()[:-5])
    assert capgm("status", "out")[1].startswith("small: stopped. 7 of 8")
    with own_store(store.folder):
        assert capgm("status", "out")[1].startswith("small: running")


def test_replay_repeats_a_fit_even_without_the_study_file(capgm, tmp_path):
    record_here(write_study(tmp_path), tmp_path / "out", seed=7, effects=[3])
    row = read_results(tmp_path / "out").frame.iloc[-1]
    for _ in range(2):
        status, out, _ = capgm("replay", "out", row["fit"][:8])
        assert status == 0 and ["rmspe_test", *[str(row["rmspe_test"])] * 2] in map(
            str.split, out.splitlines()
        )
        (tmp_path / "study.yaml").unlink(missing_ok=True)
        (tmp_path / "mine.py").unlink(missing_ok=True)
    assert "No recorded fits" in capgm("replay", "out", "xyz")[2]


def test_replay_shows_a_failure_and_then_the_effect_of_an_edit(capgm, tmp_path):
    store = record_here(write_study(tmp_path, methods=WITH_A_FAILURE), tmp_path / "out")
    before = store.journal.path.read_bytes()
    command = capgm("status", "out")[1].rpartition("To debug one: capgm ")[2].split()
    status, _, err = capgm(*command)
    assert status == 1 and 'mine.py", line' in err and "RuntimeError: =broken" in err

    (tmp_path / "mine.py").write_text(PLUGINS.replace('raise RuntimeError("=broken <b>")', "pass"))
    status, out, err = capgm(*command)
    assert status == 0 and "rmspe_test" in out and "has changed" in err
    assert store.journal.path.read_bytes() == before
