"""A value in a file to predict for means what it meant in the fitted file."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from capgm.data.dataset import read_for_fit, read_for_prediction
from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from tests.support.saved_tables import saved_xlsx
from tests.support.tables import saved_columns

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")


def fitted(path, **options):
    return read_for_fit(path, "y", ["x"], (), ReadOptions(**options)).types["x"]


def read_new(path, earlier, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        _, X = read_for_prediction(path, {"x": earlier}, ReadOptions(**options))
    return X["x"].tolist(), " ".join(str(notice.message) for notice in notices)


@pytest.mark.parametrize(
    "old, new, expected, notice",
    [
        (["2%", "60%"], ["0.05", "0.5"], [5, 50], "0.5 is read as 50%"),
        (["2%", "60%"], ["5", "50"], [5, 50], "50 is read as 50%"),
        (["0.1%", "0.9%"], ["0.25", "0.5"], [0.25, 0.5], "0.5 is read as 0.5%"),
        (["0.02", "0.6"], ["5%", "50%"], [0.05, 0.5], "5% is read as 0.05"),
        (["2", "60"], ["5%", "50%"], [5, 50], "5% is read as 5"),
        (["60 kg", "90 kg"], ["70"], [70], ""),
        (["1:30", "8:00"], ["90 min"], [1.5], ""),
        (["1.250,5", "980"], ["1.100"], [1100], "was read as 1100"),
        (["13/01/2021", "02/03/2021"], ["01/07/2021"], [2021 + 181 / 365], "the day first, as in the fit"),
        (["13/01/2021", "02/03/2021"], ["12/31/2021"], [2021 + 364 / 365], ""),
        (["2050-01-01", "2060-01-01"], ["1-Jan-55"], [2055], "is in 2055"),
        (["2020-01-01", "2022-01-01"], ["44197"], [2021], "serial dates"),
        (["0", "1", "2", "3+"], ["1", "3", "7"], ["1", "3+", "3+"], ""),
        ([*range(50, 90), "90+"], ["90+"], [90], ""),
    ],
)
def test_another_spelling(tmp_path, old, new, expected, notice):
    earlier = fitted(saved_columns(tmp_path, x=old, y=np.sin(range(len(old)))))
    values, notices = read_new(saved_columns(tmp_path, x=new), earlier)
    assert values == expected and (notice in notices if notice else not notices)


@pytest.mark.parametrize(
    "old, new, message",
    [
        (["60 kg", "90 kg"], "150 lb", "in 'lb' here, but was in 'kg'"),
        (["2020-01-01", "2022-01-01"], "22303", "origin is unknown"),
        (["2020-01-01", "2022-01-01"], "01/02/2021", "the day or the month first"),
    ],
)
def test_another_meaning_is_refused(tmp_path, old, new, message):
    earlier = fitted(saved_columns(tmp_path, x=old, y=[1, 2]))
    with pytest.raises(CapgmError, match=message):
        read_new(saved_columns(tmp_path, x=[new]), earlier)


def test_percentages_of_a_workbook_and_of_text_agree(tmp_path):
    workbook = saved_xlsx(tmp_path, pd.DataFrame({"x": [0.05, 0.5], "y": [1, 2]}), x="0%")
    text = saved_columns(tmp_path, x=["5%", "50%"], y=[1, 2])
    assert read_new(text, fitted(workbook)) == read_new(workbook, fitted(text)) == ([5, 50], "")
    assert read_new(workbook, fitted(text, categorical=("x",))) == (["5%", "50%"], "")


def test_codes_and_labels_stand_for_each_other(tmp_path):
    frame, path = pd.DataFrame({"x": [1, 2, 3], "y": [4, 9, 5]}), tmp_path / "a.dta"
    frame.to_stata(path, value_labels={"x": {1: "low", 2: "mid", 3: "high"}})
    assert read_new(saved_columns(tmp_path, x=["3", "Low"]), fitted(path))[0] == ["high", "low"]
    assert read_new(path, ColumnType("category", ("1", "2", "3")))[0] == ["1", "2", "3"]
    frame.to_stata(path, value_labels={"x": {1: "none", 3: "all"}})
    assert read_new(saved_columns(tmp_path, x=["none", "2", "all"]), fitted(path))[0] == [1, 2, 3]


def test_a_fit_of_version_1_reads_files_as_it_did(tmp_path):
    workbook = saved_xlsx(tmp_path, pd.DataFrame({"x": [0.05, 0.5]}), x="0%")
    of_workbook, of_text = (ColumnType("number", version_1_source=kind) for kind in ("workbook", "other"))
    text = saved_columns(tmp_path, x=["5%", "50%"])
    assert read_new(workbook, of_workbook) == ([0.05, 0.5], "") and read_new(text, of_text) == ([5, 50], "")
    for path, earlier, expected in ((text, of_workbook, [5, 50]), (workbook, of_text, [0.05, 0.5])):
        values, notices = read_new(path, earlier)
        assert values == expected and "fit again" in notices

    pyreadstat.write_xport(pd.DataFrame({"x": [datetime.date(2021, 1, 23)]}), tmp_path / "a.xpt")
    assert read_new(tmp_path / "a.xpt", of_text)[0] == [22303]
    born = ColumnType("date", version_1_source="other")
    assert read_new(saved_columns(tmp_path, x=["01/01/55"]), born, date_format="%d/%m/%y")[0] == [2055]
    pd.DataFrame({"x": [-9]}).to_stata(tmp_path / "a.dta", value_labels={"x": {-9: "Refused"}})
    answers = ColumnType("category", ("Refused", "low"), version_1_source="other")
    assert read_new(tmp_path / "a.dta", answers, missing=("-9",))[0] == ["Refused"]
    months = ColumnType("category", ("2021-01", "2021-02"), version_1_source="other")
    assert read_new(saved_columns(tmp_path, x=["2021-02"]), months)[0] == ["2021-02"]
