"""Folders that each release wrote open whole, resume and grow."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.errors import CapgmWarning
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results
from capgm.workflows.run import RunOptions, prepare
from tests.support.running import record_here
from tests.support.study_files import keys_by_label, load

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures"
# By method, effect and replicate: a gross outlier, a rare top level, and the three faults of competitors.
OUTDATED = {
    *[("capgm", 1, 3), ("capgm", 2, 1), ("capgm", 2, 2), ("capgm", 2, 3)],
    *[("in-place", 1, 1), ("huber", 1, 1), ("kmeans", 1, 1)],
}


def unpack(name, place):
    """A copy of the folder, and the study's files as they were when it ran."""
    folder = shutil.copytree(FIXTURES / name, place / "out")
    snapshot = json.loads((folder / "study.json").read_text())["snapshot"]
    for file, text in {"study.yaml": snapshot["text"], **snapshot["sources"]}.items():
        (place / file).write_text(text)
    return place / "study.yaml", folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def places(fits):
    return {(fit.label, fit.factors["effect"], fit.replicate) for fit in fits}


def by_place(folder):
    return read_results(folder).frame.set_index(["method", "effect", "replicate"]).sort_index()


@pytest.fixture(scope="module")
def resumed_once(tmp_path_factory):
    """Its metric is dropped in the very first run, when only the folder knows what was in the keys."""
    path, folder = unpack("study-with-metrics-v1", tmp_path_factory.mktemp("earlier"))
    original = path.read_text()
    edit(path, "metrics: {mae: mine.py:mae}", "")
    work = record_here(path, folder).work
    path.write_text(original)
    return path.parent, work


@pytest.fixture
def resumed(resumed_once, tmp_path):
    place = shutil.copytree(resumed_once[0], tmp_path / "copy")
    return place / "study.yaml", place / "out"


def test_it_opens_whole_and_says_what_is_known_to_be_wrong():
    with pytest.warns(
        CapgmWarning, match="unconverged fits of huber, and scored the cluster numbers of kmeans"
    ):
        study = capgm.open_study(FIXTURES / "study-with-metrics-v1")
    assert len(study.results) == study.results["mae"].count() == 14
    row = study.results.query("method == 'mean'").iloc[1]
    model, (_, test) = study.model(row), study.data(row)
    assert abs(test.y - model.predict(test.X)).mean() == pytest.approx(row["mae"])


def test_just_the_fits_that_a_correction_touches_run_again_under_new_keys(resumed_once):
    place, work = resumed_once
    before, after = by_place(FIXTURES / "study-with-metrics-v1"), by_place(place / "out")
    assert places(work) == OUTDATED
    assert list(after.index) == list(before.index) and "mae" not in after
    assert set(after.index[after["fit"] != before["fit"]]) == OUTDATED
    unaffected = before.drop(index=list(OUTDATED)).drop(columns=["mae", "notices"])
    pd.testing.assert_frame_equal(
        after.loc[unaffected.index, unaffected.columns], unaffected, check_dtype=False
    )
    assert after.loc[("huber", 1, 1), "converged"] is False
    assert pd.isna(after.loc[("kmeans", 1, 1), "rmspe_test"])


def test_it_grows_and_its_metric_comes_back_without_refitting_the_old(resumed):
    path, folder = resumed
    edit(path, "replicates: 3", "replicates: 4")
    assert places(record_here(path, folder).work) == OUTDATED | {
        ("capgm", 1, 4),
        ("capgm", 2, 4),
        ("mean", 1, 4),
    }
    before, after = by_place(FIXTURES / "study-with-metrics-v1"), by_place(folder)
    assert len(after) == after["fit"].nunique() == 17
    assert after.loc["paper", "mae"].tolist() == before.loc["paper", "mae"].tolist()
    assert record_here(path, folder).journal.appended == []


def test_the_newer_metrics_are_said_to_be_missing_and_come_on_request(resumed, capsys):
    path, folder = resumed
    record_here(path, folder)
    main(["status", str(folder)])
    assert "missing for 7 fits from an earlier capgm" in capsys.readouterr().out
    before = by_place(folder)
    assert before.loc["paper", "crps_test"].isna().all()

    assert len(record_here(path, folder, rescore=True).work) == 7
    after = by_place(folder)
    assert after.loc["paper", "crps_test"].notna().all() and after["fit"].equals(before["fit"])
    assert after.loc["mean", "rmspe_test"].tolist() == pytest.approx(
        before.loc["mean", "rmspe_test"].tolist()
    )
    assert record_here(path, folder, rescore=True).work == []


def test_an_outdated_fit_whose_key_had_no_metrics_gets_a_new_one(tmp_path):
    methods = "{huber: {method: sklearn.linear_model.HuberRegressor, settings: {max_iter: 1}}}"
    load(tmp_path, methods=methods, replicates=1)
    store = record_here(tmp_path / "s.yaml", tmp_path / "out")
    (record,) = store.records()
    del record["scoring"]
    store.journal.path.write_text(json.dumps(record | {"converged": None}) + "\n")
    (again,) = record_here(tmp_path / "s.yaml", tmp_path / "out").records()
    assert again["fit"] != record["fit"] and again["converged"] is False
    assert record_here(tmp_path / "s.yaml", tmp_path / "out").work == []


def test_keys_differ_from_the_first_releases_where_the_data_may_be_affected(tmp_path):
    def is_corrected(**keys):
        return [cell.key != cell.uncorrected_key({}) for cell in load(tmp_path, **keys).cells]

    both = "{capgm: , paper: {method: capgm, settings: {threshold_quantiles: [0.05, 0.95]}}}"
    randhie = {"effects": None, "data": "{table: randhie, n_train: 100}"}
    assert is_corrected(methods="[capgm, dp]") == [False, False]
    assert is_corrected(methods="[capgm]", data="{generator: binary-predictors}") == [False]
    assert is_corrected(methods=both, **randhie) == [True, False]
    study = load(tmp_path, methods=both, **randhie)
    assert keys_by_label(study)["capgm"].isdisjoint(keys_by_label(study)["paper"])
    assert len({str(fit.seeds) for fit in plan_fits(study, 1)}) == 1


def test_a_study_that_gave_no_chain_length_goes_on_with_the_earlier_one(tmp_path):
    path, folder = unpack("study-default-length-v1", tmp_path)
    (earlier,) = read_results(folder).frame["fit"]
    assert len(capgm.open_study(folder).data(earlier)[0].y) == 20
    for replicates in (1, 2):
        with pytest.warns(CapgmWarning, match="chains without a set length still run"):
            study, _ = prepare(path, folder, RunOptions(), replicates=replicates)
        assert len(record_here(path, folder, **study.overrides).work) == replicates - 1
    assert read_results(folder).frame["fit"][0] == earlier and study.cells[0].method.schedule == (
        2000,
        1000,
        10,
    )

    assert prepare(path, tmp_path / "other", RunOptions())[0].cells[0].method.schedule is None
    edit(path, "n_chains", "max_sweeps: 5000, n_chains")
    assert prepare(path, folder, RunOptions())[0].cells[0].method.schedule is None


def test_version_2_is_read_whole_and_resumes(tmp_path):
    path, folder = unpack("study-v2", tmp_path)
    study = capgm.open_study(folder)
    row = study.results.query("method == 'dp'").iloc[0]
    model, (_, test) = study.model(row), study.data(row)
    assert abs(test.y - model.predict(test.X)).max() == pytest.approx(row["errors_largest"], rel=1e-5)
    assert "removed" not in study.results and study.results["level_estimate"].count() == 2

    edit(path, "metrics: {", "metrics: {removed: mine.py:removed, ")
    assert record_here(path, folder).work == []
    assert read_results(folder).frame["removed"].tolist() == [1, 1]
    assert {fit.key for fit in plan_fits(load_study(path))} == set(study.results["fit"])


def test_version_3_is_read_whole_and_resumes_and_follows_a_file_that_a_fit_loaded(tmp_path):
    path, folder = unpack("study-v3", tmp_path)
    study = capgm.open_study(folder)
    dp, slopes = (row for _, row in study.results.iterrows())
    assert study.draws(slopes)["beta"][..., 1].mean() == pytest.approx(slopes["beta_2_estimate"])
    model, (_, test) = study.model(dp), study.data(dp)
    assert ((test.y - model.predict(test.X)) ** 2).mean() ** 0.5 == pytest.approx(dp["rmspe_test"], rel=1e-5)

    (tmp_path / "spread.txt").write_text("0.2\n")
    assert record_here(path, folder).work == []
    (tmp_path / "spread.txt").write_text("0.3\n")
    assert [fit.label for fit in record_here(path, folder).work] == ["slopes"]


def test_a_study_of_psbps_goes_on_with_the_published_sampler(tmp_path):
    path, folder = unpack("study-psbp-v1", tmp_path)
    earlier = read_results(folder).frame
    for replicates in (1, 2):
        with pytest.warns(CapgmWarning, match="its PSBPs keep the published sampler"):
            study, _ = prepare(path, folder, RunOptions(), replicates=replicates)
        assert len(record_here(path, folder, **study.overrides).work) == 2 * (replicates - 1)
    assert set(earlier["fit"]) < set(read_results(folder).frame["fit"])
    for _, row in earlier.iterrows():
        opened = capgm.open_study(FIXTURES / "study-psbp-v1")
        model, (_, test) = opened.model(row["fit"]), opened.data(row["fit"])
        error = ((test.y - model.predict(test.X)) ** 2).mean() ** 0.5
        assert model.sampler == "published" and error == pytest.approx(row["rmspe_test"], rel=0.05)
    fresh = prepare(path, tmp_path / "other", RunOptions())[0]
    assert {cell.method.settings["sampler"] for cell in fresh.cells} == {"collapsed"}
