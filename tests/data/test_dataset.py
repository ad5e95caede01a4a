"""From a table to X and y."""

import numpy as np
import pytest

from capgm.data.bundled import load_randhie
from capgm.data.dataset import load_dataset, read_for_prediction
from capgm.data.reading.cells.kinds import NUMBER
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError, CapgmWarning
from tests.support.tables import saved_columns

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
X, Y = np.linspace(0, 1, 12), np.arange(12) % 5


def with_value(values, value):
    """`value` goes in row 5 of the file."""
    return [*values[:3], value, *values[4:]]


@pytest.mark.parametrize(
    "x, y, message",
    [
        (X, with_value(Y, -1), "'y' is -1 in row 5"),
        (X, with_value(Y, 2.0000001), "needs counts.*'y' is 2.0000001 in row 5"),
        (X, with_value(Y, "inf"), "'y' is infinite.*row 5"),
        (with_value(X, "-Inf"), Y, "'x' is infinite.*row 5"),
        (with_value(X, 1e300), Y, "'x' is infinite or too large.*row 5"),
        (X, with_value(Y, "many"), "'y' must hold numbers, but row 5 has 'many'"),
        (with_value(X, "NA"), Y, "missing in 1 of 12 rows: 'x' in row 5.*--drop-missing"),
        (X, [4] * 12, "'y' is 4 in every row"),
        (X, ["NA"] * 12, "'y' has no values"),
        (X[:9], Y[:9], "at least 10 complete rows of 'y'.*there are 9"),
    ],
)
def test_errors_name_the_column_and_row(tmp_path, x, y, message):
    with pytest.raises(CapgmError, match=f"table.csv: .*{message}"):
        load_dataset(saved_columns(tmp_path, x=x, y=y), "Y", family="negative-binomial")


def test_incomplete_rows_are_dropped_on_request_and_listed(tmp_path):
    path = saved_columns(tmp_path, x=with_value(X, ""), y=Y)
    with pytest.warns(CapgmWarning, match="left out 1 of 12 rows: 'x' in row 5"):
        data = load_dataset(path, "y", drop_missing=True)
    assert data.X.index.tolist() == data.y.index.tolist() == [2, 3, 4, *range(6, 14)]


def test_identifiers_and_empty_columns_are_left_out_with_a_notice(tmp_path):
    names = [f"person {number}" for number in range(12)]
    path = saved_columns(tmp_path, name=names, ID=range(12), year=range(2000, 2012), blank="", y=Y)
    with pytest.warns(CapgmWarning) as notices:
        assert list(load_dataset(path, "y").X) == ["year"]
    assert "'blank'" in str(notices[0].message) and "'name', 'ID'" in str(notices[1].message)
    assert load_dataset(path, "y", predictors=["id"]).X["ID"].tolist() == list(range(12))
    with pytest.raises(CapgmError, match="'name', so it looks like an identifier"):
        load_dataset(path, "y", predictors=["name"])


@pytest.mark.parametrize("use", [{"predictors": ["x", "Y"]}, {"exclude": ["Y"]}])
def test_the_response_has_no_other_role(tmp_path, use):
    with pytest.raises(CapgmError, match="is the response"):
        load_dataset(saved_columns(tmp_path, x=X, y=Y), "y", **use)


def test_missing_predictors_can_be_kept_but_not_a_missing_response(tmp_path):
    path = saved_columns(tmp_path, x=with_value(X, ""), y=[*Y[:-1], "NA"])
    with pytest.raises(CapgmError, match="1 of 12 rows: 'y' in row 13"):
        load_dataset(path, "y", keep_missing_predictors=True)
    data = load_dataset(path, "y", keep_missing_predictors=True, drop_missing=True)
    assert len(data.y) == 11 and data.X.index[data.X["x"].isna()].tolist() == [5]
    _, new = read_for_prediction(path, {"x": NUMBER}, ReadOptions(), keep_missing_predictors=True)
    assert len(new) == 12 and np.isnan(new["x"][5])


@pytest.mark.filterwarnings("error")
def test_randhie():
    data = load_randhie()
    assert data.X.shape == (5638, 13) and data.y.max() == 69
    assert list(data.X.select_dtypes("category")) == ["site"]
    assert tuple(data.groupings) == ("demographics", "conditions", "insurance")
    assert data.groupings.notna().all(axis=None)
    assert data.groupings.nunique().tolist() == [12, 6, 5]
