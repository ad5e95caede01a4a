"""What `run_study` does before Ray. `tests/study/test_driver.py` has the rest."""

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study
from tests.support.running import record_here, write_study
from tests.support.study_files import load

SPEC = {"replicates": 2, "effects": [2], "data": {"generator": "study1"}, "methods": ["dp"]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dict_with_numpy_values_gives_the_fits_of_the_same_file(tmp_path):
    spec = {
        "replicates": np.int64(2),
        "effects": np.linspace(1, 2, 2),
        "data": {"generator": "study1", "sweep": {"n": range(50, 70, 10)}},
        "methods": {
            "no": {"method": "dp", "by_effect": {2: {"beta_prior": (1, np.float32(2))}}},
            "1e3": "cam",
        },
    }
    written = load(
        tmp_path,
        effects="[1, 2]",
        data="{generator: study1, sweep: {n: [50, 60]}}",
        methods="{no: {method: dp, by_effect: {2: {beta_prior: [1, 2]}}}, 1e3: {method: cam}}",
    )
    first, second = (
        {fit.key: fit.factors for fit in plan_fits(study)} for study in (load_study(spec), written)
    )
    assert first == second and len(first) == 16


def test_text_that_looks_like_something_else_stays_text():
    texts = ["010", "1e3", "no", "null", "", "1:30", "a: b", "line\nbreak", "<<", "μ", "1_0"]
    method = {"method": "sklearn.dummy.DummyRegressor", "settings": {"constant": texts}}
    assert load_study(SPEC | {"methods": {"m": method}}).cells[0].method.settings == {"constant": texts}


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"replicate": 1}, {}, "<study>: replicate: 'replicate' is not a key here. Did you mean"),
        (
            {"data": {"table": pd.DataFrame({"y": [1]})}},
            {},
            "data.table: a study cannot store a DataFrame. Save",
        ),
        ({"effects": {1, 2}}, {}, "Give a list"),
        ({"keep": "some"}, {}, "keep: should be all, or a number"),
        ({"estimands": {"n_oc": "f.py:f"}}, {}, "already use this name"),
        ({}, {"workers": 0}, "--workers"),
        ({}, {"replicates": np.int64(0)}, "--replicates: should be greater"),
        ({}, {"methods": "dp,cam"}, "'cam' is not a method of this study"),
    ],
)
def test_a_mistake_is_an_exception_and_nothing_is_written(tmp_path, changes, keywords, message):
    with pytest.raises(capgm.CapgmError) as refusal:
        capgm.run_study(SPEC | changes, **keywords)
    assert message in str(refusal.value) and not list(tmp_path.iterdir())


def test_the_exception_has_the_shells_message(tmp_path, capsys):
    path = write_study(tmp_path, replicates=0)
    with pytest.raises(capgm.CapgmError) as refusal:
        capgm.run_study(path)
    assert main(["run", str(path)]) == 2 and capsys.readouterr().err == f"capgm: error: {refusal.value}\n"


def test_a_results_file_opens_without_models(tmp_path):
    results = capgm.open_study(record_here(write_study(tmp_path), tmp_path / "out").folder).results
    results.to_csv("results.csv", index=False)
    study = capgm.open_study("results.csv")
    assert study.folder is None and study.summary("rmspe_test")["replicates"].tolist() == [2] * 4
    with pytest.raises(capgm.CapgmError, match="Pass the folder to open_study"):
        study.model(results.iloc[0])
