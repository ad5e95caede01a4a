"""Codes and their labels, in Stata and SPSS."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from capgm.data.dataset import read_for_fit
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from tests.support.saved_tables import patients, read_noting

EDUCATION = {-9: "Refused", 1: "low", 2: "mid", 3: "high"}


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(codes, labels):
        frame, path = patients(len(codes)).assign(x=codes), tmp_path / f"a.{request.param}"
        getattr(pyreadstat, f"write_{request.param}")(frame, path, variable_value_labels={"x": labels})
        return path

    return save


@pytest.mark.parametrize(
    "codes, labels",
    [
        (range(6), {0: "None"}),
        (range(11), {0: "Not at all", 10: "Completely"}),
        (range(1, 6), {1: "never", 3: "sometimes", 5: "always"}),
        (range(-2, 3), {-2: "left", 2: "right"}),
        ([40, 71, 99], {99: "99 or older"}),
    ],
)
def test_a_scale_with_some_labels_is_numbers(labelled, codes, labels):
    assert read_noting(labelled(codes, labels))[0]["x"].tolist() == list(codes)


def test_a_labelled_response_is_its_codes(labelled):
    path = labelled([0, 1, 2, 0], {0: "None", 1: "One", 2: "Two"})
    assert read_for_fit(path, "x", None, (), ReadOptions()).frame["x"].tolist() == [0, 1, 2, 0]
    with pytest.raises(CapgmError, match="row 2 has 'Refused', coded -9.*--missing=-9"):
        read_for_fit(labelled([1, -9, 2], EDUCATION), "x", None, (), ReadOptions())


@pytest.mark.parametrize("missing", ["-9", "refused"])
def test_a_missing_value_is_named_by_its_code_or_its_label(labelled, missing):
    table, _ = read_noting(labelled([3, -9, 1, 2], EDUCATION), missing=missing, ordered={"x": ()})
    assert table["x"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert table["x"].cat.codes.tolist() == [2, -1, 0, 1]


@pytest.mark.parametrize("code, text", [(99, "refused"), (-1, "ei vastausta"), (998, "nie wiem")])
def test_a_code_for_no_answer_is_not_taken_for_a_number(labelled, code, text):
    path = labelled([30, code, 41, 52], {code: text})
    with pytest.raises(CapgmError, match=f"'x' holds numbers, but row 2 has '{text}'"):
        read_noting(path)
    np.testing.assert_array_equal(read_noting(path, missing=[code])[0]["x"], [30, np.nan, 41, 52])
    assert read_noting(path, numeric="x")[0]["x"].tolist() == [30, code, 41, 52]


def test_a_category_without_a_label_keeps_its_code(labelled):
    table, _ = read_noting(labelled([1, 2, 3, 7], {1: "north", 2: "south", 3: "east"}))
    assert table["x"].tolist() == ["north", "south", "east", "7"]


def test_codes_are_read_where_two_share_a_label(labelled):
    table, notices = read_noting(labelled([1, 2, 3], {1: "no", 2: "no", 3: "yes"}))
    assert table["x"].tolist() == [1, 2, 3] and "share a label" in notices


def test_spss_declares_its_own_order_and_missing_values(tmp_path):
    settings = {"variable_measure": {"x": "ordinal"}, "missing_ranges": {"x": [-9]}}
    frame = pd.DataFrame({"x": [3.0, -9, 1, 2]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels={"x": EDUCATION}, **settings)
    column = read_noting(tmp_path / "a.sav")[0]["x"]
    assert column.cat.ordered and column.cat.codes.tolist() == [2, -1, 0, 1]
