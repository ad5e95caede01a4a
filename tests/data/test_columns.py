"""What each column is taken for."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capgm.data.reading.cells.number_text import parse_numbers
from capgm.data.reading.raw import TEXT
from capgm.data.reading.reader import read_table
from capgm.errors import CapgmError, CapgmWarning
from tests.support.tables import saved_columns

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
GRADES = pd.Categorical(["poor", "good", "fair", "good"], ["poor", "fair", "good"], ordered=True)


def read_column(folder, values, **options):
    return read_table(saved_columns(folder, x=values, y=range(len(values))), **options)["x"]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e12, 1e12), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(values, marks):
    text = [f"{value:,.3f}".translate(str.maketrans(",.", marks)) for value in values]
    assert parse_numbers(pd.Series(text, dtype=TEXT), marks[1]).tolist() == [
        float(f"{v:.3f}") for v in values
    ]


def test_misplaced_thousands_separators_are_no_numbers():
    assert parse_numbers(pd.Series(["1,23", "12,3456", "0,123", "1 2", "65-"], dtype=TEXT), ".").isna().all()


@pytest.mark.parametrize("values", [["1", "2", "3", "oops"], ["<5", "<5", "<5", "<5", "6.1", "7.2"]])
def test_a_stray_word_does_not_make_categories(tmp_path, values):
    with pytest.raises(CapgmError, match="'x' holds numbers, but row .*--missing.*--categorical"):
        read_column(tmp_path, values)
    assert read_column(tmp_path, values, categorical="X").tolist() == values


def test_none_is_a_category_among_words_and_na_can_be(tmp_path):
    values = ["None", "-", "NA", "private"]
    assert read_column(tmp_path, values).isna().tolist() == [False, False, True, False]
    assert read_column(tmp_path, values, not_missing="NA").tolist() == values


def test_a_code_for_missing_matches_however_it_is_written(tmp_path):
    assert read_column(tmp_path, ["-999", "-999.0", "1.5"], missing=[-999]).isna().tolist() == [
        True,
        True,
        False,
    ]


def test_truth_values_and_percentages_are_numbers(tmp_path):
    assert read_column(tmp_path, ["TRUE", "false", "True"]).tolist() == [1, 0, 1]
    assert read_column(tmp_path, ["12%", "7.5 %"]).tolist() == [12, 7.5]


def test_levels_that_differ_only_in_case_are_pointed_out(tmp_path):
    with pytest.warns(CapgmWarning, match="'Male', 'male' are taken as different"):
        assert read_column(tmp_path, ["Male", "male", "female"]).nunique() == 3


def test_parquet_keeps_its_types(tmp_path):
    columns = {"grade": GRADES, "site": pd.Categorical([3, 10, 3, 2]), "flag": [True, False, None, True]}
    columns |= {"day": pd.to_datetime(["2021-01-01"] * 4), "id": 2**60 + np.arange(4)}
    pd.DataFrame(columns).to_parquet(tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    assert table["grade"].dtype == GRADES.dtype and table["grade"].tolist() == list(GRADES)
    assert list(table["site"].cat.categories) == ["2", "3", "10"] and not table["site"].cat.ordered
    np.testing.assert_array_equal(table["flag"], [1, 0, np.nan, 1])
    assert table["day"].tolist() == [2021] * 4
    assert table["id"].tolist() == [str(2**60 + i) for i in range(4)]


def test_an_order_can_be_given_for_text(tmp_path):
    column = read_column(tmp_path, ["Poor", "good", "fair"], ordered={"x": ("poor", "fair", "good")})
    assert column.dtype == GRADES.dtype and column.cat.codes.tolist() == [0, 2, 1]
    with pytest.raises(CapgmError, match="row 3: 'good' is not among"):
        read_column(tmp_path, list(GRADES), ordered={"x": ("poor", "fair")})
    with pytest.raises(CapgmError, match="no order for 'x'"):
        read_column(tmp_path, list(GRADES), ordered={"x": ()})


def test_very_many_categories_must_be_asked_for(tmp_path):
    values = [f"family {number // 3}" for number in range(600)]
    with pytest.raises(CapgmError, match="'x' has 200 different values.*--exclude.*--categorical"):
        read_column(tmp_path, values)
    assert read_column(tmp_path, values, categorical="x").nunique() == 200
