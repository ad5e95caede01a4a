import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capgm.common.csv_text import escape_cell, read_csv, to_csv, unescape_cell

awkward_text = st.text("'=+-@\t\r\n \",1e.aé", min_size=1, max_size=6)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-2+3"])
def test_formulas_are_escaped_in_cells_and_headers(text):
    frame = pd.DataFrame({text: [text], "category": pd.Categorical([text])})
    assert list(csv.reader(io.StringIO(to_csv(frame)))) == [["'" + text, "category"], ["'" + text] * 2]


def test_numbers_and_plain_text_are_untouched():
    frame = pd.DataFrame({"a": [-1.5, np.nan], "b": ["-2", "it's"]})
    assert to_csv(frame) == "a,b\n-1.5,-2\n,it's\n"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(awkward_text)
def test_unescaping_inverts_escaping(text):
    assert unescape_cell(escape_cell(text)) == text


@settings(derandomize=True, max_examples=60, deadline=None)
@given(awkward_text, st.floats(allow_nan=False, allow_infinity=False))
def test_a_table_survives_the_round_trip(text, number):
    frame = pd.DataFrame({"=name": [text, "NA", "007"], "x": [number, 0.1, 1 / 3]})
    back = read_csv(io.StringIO(to_csv(frame)), text_columns=["=name"])
    assert back.to_dict("list") == frame.to_dict("list")
