import numpy as np
import pandas as pd
import pytest

from capgm import CapgmError, CapgmWarning
from capgm.models.predictors.encoding import DummyEncoding, read_columns
from tests.support.fits import clinic_fit, clinic_table, pooled, short

pytestmark = pytest.mark.filterwarnings("error")


def encoding_of(**columns):
    return DummyEncoding(*read_columns(pd.DataFrame(columns)), is_named=True)


def test_each_kind_of_column():
    encoding = encoding_of(
        text=["b", "a", "c"],
        pair=pd.Categorical(["y", "x", "y"], ["x", "unused", "y"]),
        ordered=pd.Categorical(["high", "low", "top"], ["low", "mid", "high", "top"], ordered=True),
        flag=[True, False, True],
        nullable=pd.array([1, 2, 3], "Int64"),
        boxed=pd.Series([1.5, 2, 3], dtype=object),
    )
    assert encoding.design(encoding.codes).T.tolist() == [
        [0, 1, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1], [2, 0, 3], [1, 0, 1], [1, 2, 3], [1.5, 2, 3],
    ]  # fmt: skip
    assert encoding.sources.tolist() == [0, 0, 0, 1, 2, 3, 4, 5]


def test_a_category_is_matched_by_its_value_whatever_its_type():
    encoding = encoding_of(site=pd.Categorical([1, 2, 3]))
    for values in ([3, 1], [3.0, 1.0], ["3", "1"], pd.Categorical([3, 1], [3, 7, 1])):
        assert encoding.design(encoding.read(pd.DataFrame({"site": values}), "")).tolist() == [
            [0, 0, 1],
            [1, 0, 0],
        ]


def test_columns_are_matched_by_name_and_arrays_by_position():
    model, X, _ = clinic_fit("capgm")
    expected = model.predict(X)
    np.testing.assert_array_equal(model.predict(X[X.columns[::-1]].assign(extra=np.nan)), expected)
    np.testing.assert_array_equal(model.predict(X.to_numpy()), expected)
    with pytest.raises(CapgmError, match="lacks columns.*'site'"):
        model.predict(X.drop(columns="site"))
    with pytest.raises(CapgmError, match="'age' has 'old', which is not a number, in row 0"):
        model.predict(X.assign(age="old"))


def test_unseen_categories_get_a_notice():
    grades = pd.Categorical(["c", "a", "b"], list("abc"), ordered=True)
    encoding = encoding_of(site=["A", "B", "C"], grade=grades)
    with pytest.warns(CapgmWarning) as notices:
        design = encoding.design(encoding.read(pd.DataFrame({"site": ["Z", "B"], "grade": ["c", "?"]}), ""))
    assert design.tolist() == [[0, 0, 0, 2], [0, 1, 0, 1]]
    assert "'site'" in str(notices[0].message) and "('Z') in 1 row" in str(notices[0].message)
    assert "median category, 'b'" in str(notices[1].message)


def test_an_unseen_cam_group_gets_the_mixture_of_the_distribution_clusters():
    model, X, _ = clinic_fit("cam")
    with pytest.warns(CapgmWarning, match="1 row.*groups that the model has not seen"):
        (mean,) = model.predict(X[:1].assign(site="Z"))
    by_chain = [
        np.einsum("mk,mkh,mh->m", c.distribution_weights, c.atom_weights, c.mixture.atoms[..., 0])
        for c in model._posterior.chains
    ]
    assert mean == pytest.approx(np.mean(by_chain), abs=1e-5)


def test_a_constant_predictor_is_left_out_with_a_notice():
    model, X, y = clinic_fit("capgm")
    with pytest.warns(CapgmWarning, match="Constant predictors are left out: 'one', 'word'"):
        padded = pooled(short("capgm"), X.assign(one=1, word="a")[["one", *X.columns, "word"]], y)
    assert padded.inclusion_probabilities_.tolist() == [0, *model.inclusion_probabilities_, 0]
    assert padded.tree_ == model.tree_


def test_cam_says_when_nearly_every_row_is_a_group():
    with pytest.warns(CapgmWarning, match="120 groups for 120 rows"):
        pooled(short("cam", n_burn=2, n_draws=2), *clinic_table())


def with_value(values, row, value):
    values = pd.Series(values, dtype=object)
    values.iloc[row] = value
    return values.infer_objects()


X, Y = clinic_table("negative-binomial")


@pytest.mark.parametrize(
    "X, y, message",
    [
        (X.assign(id=[f"P{i}" for i in range(120)]), Y, "'id' has 120 categories in 120 rows.*identifier"),
        (
            X.assign(age=with_value(X["age"], 7, "refused")),
            Y,
            "'age' has mostly numbers, but 'refused' in row 7",
        ),
        (X.assign(age=with_value(X["age"], 3, np.nan)), Y, r"'age' has a missing value \(NaN\) in row 3"),
        (X.assign(site=with_value(X["site"], 4, None)), Y, "'site' has a missing value.* row 4"),
        (X[["noise"]].assign(age=with_value(X["age"], 5, np.inf)), Y, "'age' has inf in row 5"),
        (X.assign(day=pd.Timestamp("2020-01-01")), Y, "'day' holds datetime"),
        (X.set_axis(list("abca"), axis=1), Y, "Two columns are named 'a'"),
        (X[[]].assign(one=1), Y, "No predictor varies"),
        (X.assign(age=X["age"].astype(str)), Y, "'age' holds numbers as text"),
        (X["age"], Y, "double brackets"),
        (X[:3], Y[:3], "at least 5 rows"),
        (X, with_value(Y, 2, -1).rename("visits"), "'visits' has -1.0 in row 2.*needs counts"),
        (X, with_value(Y, 9, 0.5), "has 0.5 in row 9"),
        (X, with_value(Y, 1, "many"), "'many', which is not a number, in row 1"),
        (X, np.full(120, 4), "is 4 in every row"),
        (X, np.ones((120, 2)), "1d array"),
        (np.eye(6, 10_001), np.arange(6), "limits are 10,000 columns"),
        (np.zeros((2_000_001, 1), bool), None, "at most 2,000,000 rows"),
        (pd.DataFrame({"zip": pd.Categorical(np.arange(1503) % 501)}), np.arange(1503), "the limit is 500"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_is_refused_by_column_and_row(X, y, message):
    with pytest.raises(CapgmError, match=message):
        short("capgm", "negative-binomial").fit(X, y)
