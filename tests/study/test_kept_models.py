"""Kept models, and measures that are added, edited and removed. All in this process."""

import shutil

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.errors import CapgmError, CapgmWarning
from capgm.models import METHODS
from capgm.study.driver.session import Session
from capgm.study.record.outcome import DIFFERENT, Failure
from capgm.study.record.store import Store
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results
from tests.support.running import MEAN, record_here, write_study

MEASURES = """

import warnings


def mae(model, train, test):
    return np.mean(np.abs(test.y - model.predict(test.X))) + np.random.random()


def spread(model, train, test):
    warnings.warn("Only roughly.")
    return {"low": test.y.min(), "high": test.y.max()}


def fragile(model, train, test):
    if not Path(__file__).with_name("repaired").exists():
        raise KeyError("slip")
    return 1


def one(model, train, test):
    return 1
"""
SHORT = {"n_burn": 10, "n_draws": 20, "thin": 1, "n_chains": 2, "n_atoms": 6}
STUDY = {"effects": [1], "keep": 1, "defaults": SHORT, "methods": {"capgm": None, "mean": MEAN}}


def write(place, *metrics, source=MEASURES, **changes):
    return write_study(
        place, source, metrics={name: f"mine.py:{name}" for name in metrics}, **STUDY | changes
    )


def run(place, *metrics, **changes):
    """What was done for each fit, and the results."""
    work = record_here(write(place, *metrics, **changes), place / "out").work
    done = {(fit.label, fit.replicate): "measured" if fit.order.from_kept else "fitted" for fit in work}
    return done, read_results(place / "out").frame


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    run(place := tmp_path_factory.mktemp("kept"))
    return place / "out"


@pytest.fixture
def before(first_run, tmp_path):
    return read_results(shutil.copytree(first_run, tmp_path / "out")).frame


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(METHODS["capgm"], "sample_chain", None)


def test_a_new_metric_samples_only_what_was_not_kept_and_changes_nothing_else(tmp_path, before):
    assert [path.stem for path in (tmp_path / "out" / "models").iterdir()] == [before["fit"][0]]
    done, after = run(tmp_path, "mae")
    assert done == {
        ("capgm", 1): "measured",
        ("capgm", 2): "fitted",
        ("mean", 1): "fitted",
        ("mean", 2): "fitted",
    }
    pd.testing.assert_frame_equal(after.drop(columns="mae"), before, check_exact=True)

    shutil.rmtree(tmp_path / "out")
    assert run(tmp_path, "spread", "mae")[1]["mae"].tolist() == after["mae"].tolist()


def test_measures_come_and_go_without_sampling(tmp_path, before, no_sampling):
    only_kept = {"replicates": 1, "methods": ["capgm"]}
    _, first = run(tmp_path, "mae", "spread", **only_kept)
    assert first["spread_low"][0] < first["spread_high"][0] and "Only roughly." in first["notices"][0]

    done, edited = run(tmp_path, "mae", source=MEASURES.replace("random()", "random() + 5"), **only_kept)
    assert done == {("capgm", 1): "measured"} and edited["mae"][0] == pytest.approx(first["mae"][0] + 5)
    assert "spread_low" not in edited and "Only roughly" not in edited.to_csv()

    done, back = run(tmp_path, "mae", "spread", **only_kept)
    assert done == {}
    pd.testing.assert_frame_equal(back, first)


def test_fits_that_flags_pass_over_are_said_to_lack_a_new_metric(tmp_path, before, capsys):
    record_here(write(tmp_path, "one"), tmp_path / "out", methods=["mean"], replicates=1)
    main(["status", str(tmp_path / "out")])
    said = capsys.readouterr().out
    assert "small: stopped." in said and "not been computed yet for 3 fits" in said


def test_an_own_metric_hides_a_built_in_one_only_while_it_is_there(tmp_path, before):
    assert set(run(tmp_path, "crps_test", source=MEASURES + "crps_test = one")[1]["crps_test"]) == {1}
    pd.testing.assert_frame_equal(run(tmp_path)[1], before, check_like=True)


def test_a_measure_that_fails_costs_only_its_own_values(tmp_path, before, capsys):
    _, after = run(tmp_path, "fragile", "one", "spread", "spread_low", source=MEASURES + "spread_low = one")
    assert set(after["status"]) == {"ok"} and set(after["one"]) == {1} and "fragile" not in after
    assert after["rmspe_test"].equals(before["rmspe_test"]) and (after["spread_low"] != 1).all()
    assert main(["status", str(tmp_path / "out")]) == 1
    said = capsys.readouterr().out
    assert "capgm, mean: The metric fragile failed: KeyError: 'slip' (4 fits)" in said
    assert "both give spread_low" in said and "capgm, mean: Only roughly. (4 fits)" in said

    (tmp_path / "repaired").touch()
    assert set(run(tmp_path, "fragile")[1]["fragile"]) == {1}
    assert main(["status", str(tmp_path / "out")]) == 0


def test_a_worker_that_fails_while_measuring_leaves_the_fit_sound(tmp_path, before):
    study = load_study(write(tmp_path, "one"))
    session = Session(study, Store(tmp_path / "out"))
    fits = session.ledger.remaining(session.ledger.resolve([cell.fit(1) for cell in study.cells]))
    session.record([(fit, Failure("TimeoutError: too slow")) for fit in fits], 1)
    after = read_results(tmp_path / "out").frame
    assert after["rmspe_test"].equals(before["rmspe_test"]) and "too slow" in after["blanks"][0]


def test_a_repeat_that_differs_replaces_every_metric_and_says_so(tmp_path, before):
    journal = Store(tmp_path / "out").journal
    record = journal.record(before["fit"][2])
    journal.append([record | {"metrics": record["metrics"] | {"rmspe_test": 99.0}}])
    _, after = run(tmp_path, "one")
    assert after["rmspe_test"].equals(before["rmspe_test"]) and DIFFERENT in after["notices"][2]


@pytest.mark.parametrize("content", [None, b"damaged"])
def test_a_lost_model_is_fitted_again_only_when_it_is_needed(tmp_path, before, content):
    (path,) = (tmp_path / "out" / "models").iterdir()
    path.write_bytes(content) if content else path.unlink()
    assert run(tmp_path)[0] == {}
    assert set(run(tmp_path, "one")[1]["one"]) == {1}
    assert capgm.load(path).n_atoms == 6


def test_keeping_more_fits_those_again_and_the_estimate_of_their_size_is_near(tmp_path, before, capsys):
    def estimate(folder):
        capgm.run_study(write(tmp_path, keep="all"), folder, dry_run=True)
        amount, unit = capsys.readouterr().out.partition("will take about ")[2].split()[:2]
        return float(amount) * {"kB": 1e3, "MB": 1e6}[unit]

    from_nothing, from_one = estimate(tmp_path / "new"), estimate(tmp_path / "out")
    assert run(tmp_path, keep="all")[0] == {("capgm", 2): "fitted"}
    sizes = [path.stat().st_size for path in (tmp_path / "out" / "models").iterdir()]
    assert from_nothing == pytest.approx(sum(sizes), rel=0.3) and from_one == pytest.approx(sizes[0], rel=0.3)
    assert not (tmp_path / "new").exists()


@pytest.mark.filterwarnings("error::capgm.errors.CapgmWarning")
def test_every_fit_gives_its_model_and_data_though_the_code_has_changed(tmp_path, before):
    run(tmp_path)
    (tmp_path / "mine.py").write_text("raise SystemExit")
    study = capgm.open_study(tmp_path / "out")
    ways = [before["fit"][0][:8], before.iloc[1], next(before[2:].itertuples()), before.tail(1)]
    for fit, recorded in zip(ways, before["rmspe_test"], strict=True):
        model, (train, test) = study.model(fit), study.data(fit)
        assert np.sqrt(np.mean((test.y - model.predict(test.X)) ** 2)) == pytest.approx(recorded, rel=1e-5)
        assert len(train.y) == 30


def test_a_kept_model_is_read_and_a_different_refit_is_announced(tmp_path, before, monkeypatch):
    journal = Store(tmp_path / "out").journal
    journal.append([journal.record(before["fit"][2]) | {"metrics": {"rmspe_train": 9.0}}])
    study = capgm.open_study(tmp_path / "out")
    with pytest.warns(CapgmWarning, match="differs from the one that was recorded"):
        study.model(before.iloc[2])
    monkeypatch.setattr(METHODS["capgm"], "sample_chain", None)
    assert study.model(before.set_index("fit").iloc[0]).n_atoms == 6


@pytest.mark.parametrize(
    ("fit", "message"), [(0, "by its key"), ("xyz", "No recorded fits"), (None, "not 4")]
)
def test_a_fit_that_is_not_named_is_refused(first_run, fit, message):
    study = capgm.open_study(first_run)
    with pytest.raises(CapgmError, match=message):
        study.data(study.results if fit is None else fit)


def test_replay_saves_a_model_but_never_a_pickle_or_over_other_files(tmp_path, before, capsys):
    def replay(row, name):
        return main(["replay", str(tmp_path / "out"), before["fit"][row], "--save", str(tmp_path / name)])

    assert replay(2, "m.capgm") == 0
    train, _ = capgm.open_study(tmp_path / "out").data(before.iloc[2])
    errors = train.y - capgm.load(tmp_path / "m.capgm").predict(train.X)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(before["rmspe_train"][2], rel=1e-5)
    (tmp_path / "data.csv").write_text("mine")
    assert (replay(1, "p.capgm"), replay(2, "data.csv")) == (2, 2) and "pickle" in capsys.readouterr().err
    assert (tmp_path / "data.csv").read_text() == "mine" and not (tmp_path / "p.capgm").exists()
