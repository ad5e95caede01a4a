"""`capgm predict`, on a stored fit of `clinic()`."""

import hashlib
import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.workflows.fit_folder import read_record
from tests.support.tables import saved

FIT = Path(__file__).parents[1] / "fixtures" / "fit-v1"


@pytest.fixture
def predict(tmp_path, capsys):
    def run(content, *flags, folder=FIT):
        status = main(["predict", str(folder), str(saved(tmp_path, content)), *flags])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        return pd.read_csv(io.StringIO(out), dtype={"patient_id": str}) if out else None, err

    return run


def test_the_stored_format_opens_whole():
    record = read_record(FIT)
    assert (record.response, record.method, record.family) == ("pressure", "capgm", "normal")
    assert [found.kind for found in record.columns.values()] == ["identifier", "number", "category"]
    assert {found.version_1_source for found in record.columns.values()} == {"other"}
    stored = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in FIT.iterdir()}
    assert stored.pop("fit.json") and stored == record.files


def test_version_2_opens_whole_and_reads_a_new_file_to_match(predict):
    folder = FIT.with_name("fit-v2")
    columns = read_record(folder).columns
    assert (columns["discount"].unit, columns["discount"].span) == ("%", (1, 59))
    assert columns["visit"].date_format == "%d/%m/%Y" and not columns["visit"].version_1_source
    rows, err = predict("discount,visit\n5%,01/02/2021\n50%,01/02/2021\n", folder=folder)
    assert rows["mean"].tolist() == pytest.approx([10, 20], abs=0.5) and "as in the fit" in err
    assert predict("discount,visit\n0.05,2021-02-01\n0.5,2021-02-01\n", folder=folder)[0].equals(rows)


def test_version_3_opens_whole_and_predicts_the_effect_of_its_summary(predict):
    folder = FIT.with_name("fit-v3")
    assert list(read_record(folder).columns) == ["dose", "age", "site", "arm"]
    rows, err = predict("dose,age,site,arm\n5,0,A,control\n5,0,A,new\n", folder=folder)
    assert rows["mean"].tolist() == pytest.approx([6.5, 8.5], abs=0.5) and err == ""
    effect = capgm.load(folder / "model.capgm").effect("arm", "control", "new")["estimate"].item()
    assert f"{effect:.3f}" in (folder / "summary.txt").read_text(encoding="utf-8")


def test_means_intervals_and_quantiles(predict):
    rows, err = predict("patient_id,Age,ward\n007,40,east\n008,40,02\n", "--quantiles", "0.025,0.975")
    assert err == "" and rows[["row", "patient_id"]].to_numpy().tolist() == [[2, "007"], [3, "008"]]
    assert rows["mean"].tolist() == pytest.approx([120, 150], abs=2)
    assert (
        rows.eval("lower < mean < upper").all()
        and (rows["quantile_0.025"] < rows["quantile_0.975"] - 3).all()
    )
    narrow, _ = predict("Age,ward\n40,east\n40,02\n", "--probability", "0.5")
    assert (narrow["lower"] > rows["lower"]).all() and (narrow["upper"] < rows["upper"]).all()


@pytest.mark.parametrize(
    "content",
    [
        "ward,Age\n02,40\n",  # alone, this ward looks like a number
        "WARD ;notes;age;pressure\n2;anything;40,0;unknown\n",
        "Age,ward\n40,2.0\n".encode("utf-16"),
    ],
)
def test_columns_are_matched_by_name_and_read_as_in_the_fit(predict, content):
    expected, _ = predict("Age,ward\n40,02\n40,east\n")
    rows, err = predict(content)
    assert err == "" and rows["mean"].tolist() == pytest.approx([expected["mean"][0]], rel=1e-6)


def test_unseen_categories_and_missing_values_keep_their_rows(predict):
    rows, err = predict("Age,ward\n40,north\n-999,east\n40,EAST\n")  # the fit had --missing -999
    assert rows["mean"].isna().tolist() == [False, True, False]
    assert "'north'" in err and "EAST" not in err and "'Age' in row 3" in err


@pytest.mark.parametrize(
    "content, message",
    [
        ("Age,wards\n40,east\n", "no column 'ward'. Did you mean 'wards'"),
        ("a,b\n1,2\n", "no columns 'Age', 'ward'"),
        ("Age,ward\nforty,east\n", "'Age' must hold numbers, but row 2 has 'forty'"),
        ("Age,ward\ninf,east\n", "'Age' is infinite"),
        ("Age,ward\nNA,east\n", "No row can be predicted"),
    ],
)
def test_a_wrong_file_is_explained(predict, content, message):
    assert message in predict(content)[1]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 4}, "Upgrade capgm"),
        ({"columns": 3}, "damaged at 'columns'"),
        ({"format": "other"}, "is not a fit folder"),
        ({"files": {"model.capgm": "0"}}, "has changed since"),
    ],
)
def test_a_wrong_folder_is_explained(predict, tmp_path, change, message):
    folder = shutil.copytree(FIT, tmp_path / "fit")
    (folder / "fit.json").write_text(json.dumps(json.loads((FIT / "fit.json").read_text()) | change))
    assert message in predict("Age,ward\n40,east\n", folder=folder)[1]
