"""The family that a response is given."""

import shlex

import numpy as np
import pandas as pd
import pytest

from capgm.data.dataset import load_dataset
from capgm.data.reading.options import ReadOptions
from capgm.data.response import choose_family
from capgm.errors import CapgmError, CapgmWarning
from tests.support.tables import saved_columns


@pytest.mark.parametrize(
    "values, family, advice",
    [
        ([0, 0, 3, 69, np.nan], "negative-binomial", "--family normal"),
        ([118, 125, 140], "normal", "--family negative-binomial"),
        ([0, 0, 0, 52_000, 31_000], "normal", "--family negative-binomial"),
        ([0, 1.5, 3], "normal", "not all counts"),
        ([0, 1, 1, np.nan], "bernoulli", "is binary"),
        ([1, 2, 2], "bernoulli", "is binary"),
        ([-1, 0, 3], "normal", "not all counts"),
    ],
)
def test_the_chosen_family_is_announced(values, family, advice):
    with pytest.warns(CapgmWarning, match=advice):
        assert choose_family(pd.Series(values, name="y")) == family


@pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
def test_a_setting_decides_the_family():
    y = pd.Series([0, 1, 1], name="y")
    assert choose_family(y, has_exposure=True) == "negative-binomial"
    assert choose_family(y + 1, is_logged=True) == "normal"


@pytest.mark.parametrize(
    "zero, one, ordered",
    [
        ("no", "yes", {}),
        ("Nein", "Ja", {}),
        ("not readmitted", "back in", {}),
        ("None", "Some", {}),
        ("F", "M", {}),
        ("1", "2", {}),
        ("2", "1", {"y": ("2", "1")}),
        ("yes", "no", {"y": ("yes", "no")}),
    ],
)
def test_two_values_become_0_and_1(tmp_path, zero, one, ordered):
    path = saved_columns(tmp_path, x=np.sin(range(12)), y=[one, zero, zero] * 3 + [one, zero, zero.upper()])
    with pytest.warns(CapgmWarning, match=f"'{one}' counts as 1 and '{zero}' as 0"):
        data = load_dataset(path, "y", family="bernoulli", options=ReadOptions(ordered=ordered))
    assert data.y.tolist() == [1, 0, 0] * 4


def test_the_flag_that_reverses_a_binary_response_can_be_pasted_into_a_shell(tmp_path):
    path = saved_columns(tmp_path, x=np.sin(range(12)), y=["no, $HOME", "it's so"] * 6)
    with pytest.warns(CapgmWarning, match="counts as 1") as caught:
        load_dataset(path, "y", family="bernoulli")
    (typed,) = shlex.split(str(caught[-1].message).partition("--ordered ")[2].removesuffix("."))
    assert typed == 'y=it\'s so,"no, $HOME"'


def test_labels_say_which_code_is_the_event(tmp_path):
    frame = pd.DataFrame({"x": np.sin(range(12)), "y": [1, 2, 2] * 4})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"y": {1: "Yes", 2: "No"}})
    with pytest.warns(CapgmWarning, match="'Yes' counts as 1"):
        assert load_dataset(tmp_path / "a.dta", "y", family="bernoulli").y.tolist() == [1, 0, 0] * 4
    assert load_dataset(tmp_path / "a.dta", "y").y.tolist() == [1, 2, 2] * 4


@pytest.mark.parametrize(
    "values, message", [([0, 1, 2], "needs 0 or 1.*is 2 in row 4"), (["a", "b", "c"], "must hold numbers")]
)
def test_three_values_are_not_binary(tmp_path, values, message):
    with pytest.raises(CapgmError, match=message):
        load_dataset(saved_columns(tmp_path, x=np.sin(range(12)), y=values * 4), "y", family="bernoulli")
