"""The HRS preparation and study, on made-up Stata files."""

import json
import struct

import numpy as np
import pytest

from capgm.common.resources import studies_folder
from capgm.data.hrs import load_hrs
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study
from tests.support.tables import made_up_hrs

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
INSURANCE = ["r1higov", "r1covr", "r1covs", "r1hiothp"]


def stata_file(folder, frame):
    labels = {"ragender": {1: "1.male", 2: "2.female"}} if "ragender" in frame else None
    frame.to_stata(folder / "hrs.dta", write_index=False, value_labels=labels, version=118)
    return folder / "hrs.dta"


def test_recoding_and_groupings(tmp_path):
    raw = made_up_hrs()
    columns = ["r1agey_b", "ragender", "raracem", "r1mstat", "raeduc", "r1conde", *INSURANCE]
    raw.loc[:4, columns] = [
        [49, 1, 1, 1, 1, 0, 0, 0, 0, 0],
        [50, 2, 2, 3, 2, 4, 1, 0, 0, 0],
        [59, 2, 3, 4, 3, 5, 0, 1, 1, 0],
        [60, 1, 1, 8, 4, 8, 0, 0, 0, 1],
        [70, 2, 1, 2, 5, 1, 1, 0, 1, 0],
    ]
    data = load_hrs(stata_file(tmp_path, raw))
    assert data.X.shape == (60, 24) and data.y.tolist() == raw["r2hspnit"].tolist()
    assert data.X.head()[["female", "white", "partnered", "education", "insured"]].to_numpy().tolist() == [
        [0, 1, 1, 1, 0],
        [1, 0, 1, 2, 1],
        [1, 0, 0, 2, 1],
        [0, 1, 0, 3, 1],
        [1, 1, 1, 4, 1],
    ]
    assert data.groupings.head().to_numpy().tolist() == [
        ["under 50, male, white", "0", "none"],
        ["50-59, female, not white", "4", "government only"],
        ["50-59, female, not white", "5 or more", "private only"],
        ["60 or over, male, white", "5 or more", "other only"],
        ["60 or over, female, white", "1", "more than one"],
    ]


def test_only_complete_respondents_are_kept_and_counted(tmp_path):
    raw = made_up_hrs()
    raw.loc[0, "inw2"], raw.loc[1, "r1bmi"], raw.loc[2, "r9unused"] = 0, np.nan, np.nan
    raw.loc[3, "r2hspnit"] = 12345.5
    path = stata_file(tmp_path, raw)
    lettered = struct.pack("<d", float.fromhex("0x1.004p1023"))  # Stata's .d, which pandas cannot write
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 12345.5), lettered))
    with pytest.warns(CapgmWarning, match="Of the 59 people.* 57 have every"):
        assert load_hrs(path).y.index[:2].tolist() == [3, 5]


def test_upper_case_names_and_a_release_without_poverty(tmp_path):
    raw = made_up_hrs().drop(columns="h1inpov").rename(columns=str.upper)
    with pytest.warns(CapgmWarning, match="'poverty' is left out"):
        assert load_hrs(stata_file(tmp_path, raw)).X.shape == (60, 23)


def test_an_unknown_code_or_a_missing_variable_is_refused(tmp_path):
    raw = made_up_hrs()
    raw.loc[6, "r1hlthlm"] = 5
    with pytest.raises(CapgmError, match="r1hlthlm should be coded 0 to 1, but is 5 in row 7"):
        load_hrs(stata_file(tmp_path, raw))
    with pytest.raises(CapgmError, match="no column 'r1bmi'"):
        load_hrs(stata_file(tmp_path, raw.drop(columns="r1bmi")))


def test_without_the_file_the_study_says_where_to_get_it(tmp_path):
    for data in (None, tmp_path / "absent.dta"):
        with pytest.raises(CapgmError, match="hrsdata.isr.umich.edu"):
            load_study("hrs", data=data)


def test_the_study_is_the_papers(tmp_path):
    fits = list(plan_fits(load_study("hrs", data=stata_file(tmp_path, made_up_hrs(2600)))))
    assert {fit.factors["n_train"] for fit in fits} == {500, 1000, 2500}
    assert {fit.n_chains for fit in fits} == {3} and len(fits) == 3 * 8
    published = next(fit.parameters for fit in fits if fit.label == "capgm-published")
    assert published["method.sampler"] == "published" and published["data.family"] == "negative-binomial"
    assert json.loads(published["method.move_probabilities"]) == [0.3, 0.15, 0.05, 0.5]
    priors = {fit.parameters["method.family_prior"] for fit in fits}
    uniform_and_gamma = {"p_a": 1, "p_b": 1, "size_shape": 1, "size_rate": 1, "size_step": 0.5}
    assert list(map(json.loads, priors)) == [uniform_and_gamma]


def test_every_method_of_the_study_runs(tmp_path):
    text = (studies_folder() / "hrs.yaml").read_text(encoding="utf-8").replace("[500, 1000, 2500]", "[60]")
    for length in ("5000", "3000", "1000"):
        text = text.replace(f": {length}", ": 10")
    (tmp_path / "short.yaml").write_text(text, encoding="utf-8")
    study = load_study(tmp_path / "short.yaml", data=stata_file(tmp_path, made_up_hrs(80)))
    tables = study.tables
    metrics = {fit.label: run_fit(fit, tables[fit.table])["metrics"] for fit in plan_fits(study)}
    assert len(metrics) == 8 and all(found["lpds_test"] < 0 for found in metrics.values())
    assert sum(name.startswith("inclusion_") for name in metrics["capgm"]) == 24
