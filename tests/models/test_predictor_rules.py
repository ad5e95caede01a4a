"""Rare levels, missing values and subsets of categories, from a table to a saved model's predictions."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import capgm
from capgm import CapgmError, CapgmWarning
from tests.support.fits import clinic_table, pooled, short

pytestmark = pytest.mark.filterwarnings("error")
GRADES = ["low", "mid", "high", "top"]


def fit(X, y, method="capgm", **settings):
    return pooled(short(method, **{"n_burn": 500} | settings), X, y)


def noise(n):
    return np.random.default_rng(1).normal(size=n)


@pytest.mark.parametrize(
    "levels",
    [
        np.repeat([0, 1, 2], [144, 144, 12]),
        np.repeat([9.5, 2.5, 0.5], [144, 144, 12]),
        np.repeat([1e6, 0.001, 0.002], [144, 144, 12]),
        pd.Categorical(np.repeat(GRADES[:3], [144, 144, 12]), GRADES, ordered=True),
        np.append(np.linspace(1, 100, 288), np.zeros(12)),
    ],
    ids=["top", "bottom", "uneven", "ordered", "mass at zero"],
)
def test_a_rare_level_is_split_off(levels):
    X, y = (
        pd.DataFrame({"stage": levels, "noise": noise(600)[300:]}),
        noise(300) + 8 * (np.arange(300) >= 288),
    )
    model = fit(X, y)
    assert model.predict(X[-12:]) == pytest.approx(8, abs=1.2)
    assert model.corrected_defaults(X, y) == ["threshold_quantiles"]
    assert short("capgm", threshold_quantiles=(0.05, 0.95)).corrected_defaults(X, y) == []


def test_the_default_keeps_the_papers_draws_where_they_reach_every_boundary():
    X, y = clinic_table()
    X = X.assign(age=X["age"] + X["noise"])
    papers = fit(X, y, threshold_quantiles=(0.05, 0.95), nominal="dummies")
    np.testing.assert_array_equal(fit(X, y).traces_["log_likelihood"], papers.traces_["log_likelihood"])
    assert short("capgm").corrected_defaults(X, y) == []


@pytest.mark.parametrize("kind", ["arrow", "polars", "polars through arrow"])
def test_an_ordered_dictionary_keeps_its_order(kind):
    places = np.arange(120) % 4
    if kind == "arrow":
        dictionary = pa.DictionaryArray.from_arrays(places, GRADES, ordered=True)
        X = pd.DataFrame({"grade": pd.arrays.ArrowExtensionArray(dictionary)})
    else:
        X = pl.DataFrame({"grade": pl.Series(np.take(GRADES, places)).cast(pl.Enum(GRADES))})
        X = X if kind == "polars" else X.to_pandas(use_pyarrow_extension_array=True)
    model = fit(X, 8.0 * (places >= 2) + noise(120), max_depth=1)
    assert model.group_names_ == ["grade < high", "grade ≥ high"]
    assert model.predict(X[:4]) == pytest.approx([0, 0, 8, 8], abs=0.6)


@cache
def gappy_table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "dose": rng.choice([1.0, 2.0, 3.0, 4.0], 400),
            "grade": pd.Categorical(rng.choice(GRADES, 400), GRADES, ordered=True),
            "site": rng.choice(list("ABCDEF"), 400),
            "smokes": pd.array(rng.random(400) < 0.5, "boolean"),
            "note": "seen",
        }
    )
    return X.mask(rng.random(X.shape) < 0.2)


@pytest.mark.parametrize(
    ("is_high", "names"),
    [
        (lambda X: X["dose"] >= 3, {"dose < 3 or missing", "dose ≥ 3"}),
        (lambda X: ~(X["dose"] < 3), {"dose < 3", "dose ≥ 3 or missing"}),
        (lambda X: X["dose"].isna(), {"dose is not missing", "dose is missing"}),
        (lambda X: ~(X["grade"] < "top"), {"grade < top", "grade ≥ top or missing"}),
        (lambda X: X["smokes"].fillna(True), {"smokes = 0", "smokes = 1 or missing"}),
        (lambda X: X["note"].isna(), {"note is seen", "note is missing"}),
        (lambda X: ~X["site"].isin(list("ACDF")), {"site is B, E or missing", "site is not B, E or missing"}),
    ],
)
def test_one_rule_learns_where_missing_values_go(is_high, names, tmp_path):
    X = gappy_table()
    means = 8.0 * is_high(X).to_numpy(bool)
    model = fit(X, means + noise(400), missing="split")
    assert set(model.group_names_) == names
    assert model.predict(X) == pytest.approx(means, abs=0.6)
    model.save(tmp_path / "model")
    loaded = capgm.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict(X[::-1]), model.predict(X)[::-1])
    assert loaded.tree_ == model.tree_
    assert loaded.training_data_[0].isna().equals(X.isna())


def test_a_group_is_named_by_what_several_rules_leave():
    X = gappy_table()[["dose"]]
    model = fit(X, 8 * X["dose"].clip(upper=3).fillna(-1) + noise(400), missing="split")
    assert set(model.group_names_) == {"dose < 2", "2 ≤ dose < 3", "dose ≥ 3", "dose is missing"}
    assert sorted(model.predictor_profiles("group")["dose is missing"]) == [0, 0, 0, 1]


def test_dummies_give_missing_values_one_of_their_own():
    X = gappy_table()[["site"]]
    model = fit(X, 8.0 * X["site"].isna() + noise(400), missing="split", nominal="dummies")
    assert model.group_names_ == ["site is not missing", "site is missing"]


@pytest.mark.parametrize("nominal", ["subsets", "dummies"])
@pytest.mark.parametrize("column", ["age", "site"])
def test_a_value_that_never_was_missing_is_averaged_over(column, nominal):
    X, y = clinic_table()
    model = fit(X, y, missing="split", nominal=nominal, n_draws=400)
    with pytest.warns(CapgmWarning, match=f"'{column}' is missing in 1 row.*never missing in training"):
        (mean,) = model.predict(X[:1].assign(**{column: None}))
    possible = model.predict(X.iloc[[0] * len(X)].assign(**{column: X[column].to_numpy()}))
    assert mean == pytest.approx(possible.mean(), abs=0.12 * np.ptp(possible) / 2)


def test_one_level_splits_many_categories_and_an_unseen_one_is_averaged_over():
    places, is_high = np.arange(960) % 80, np.random.default_rng(0).random(80) < 0.4
    X = pd.DataFrame({"town": [f"T{place}" for place in places], "noise": noise(1920)[960:]})
    y = 5.0 * is_high[places] + noise(960)
    model = fit(X, y, nominal="subsets", n_draws=300)
    high = {f"T{place}" for place in np.flatnonzero(is_high)}
    assert model.tree_.depth == 1 and set(model.tree_.categories_above[0]) in (high, set(X["town"]) - high)
    assert all(name.endswith(f"or {len(high) - 5} others") for name in model.group_names_)
    with pytest.warns(CapgmWarning, match="has not seen.*averaging"):
        new = X[:1].assign(town="elsewhere")
        (mean,), ((lower, upper),) = model.predict(new), model.predict_interval(new)
    assert mean == pytest.approx(y.mean(), abs=0.35) and lower < 0.5 and upper > 4.5


@pytest.mark.parametrize(
    ("settings", "by_subset"),
    [
        ({}, False),
        ({"missing": "split"}, True),
        ({"transform": "auto"}, True),
        ({"nominal": "subsets"}, True),
    ],
)
def test_only_the_papers_model_takes_dummies_by_default(settings, by_subset):
    X = gappy_table()[["site"]].dropna()
    model = fit(X, 8.0 * X["site"].isin(list("AB")) + noise(len(X)), **settings)
    assert model.tree_.depth == (1 if by_subset else 2)


def test_for_cam_missing_is_a_group_and_dp_ignores_it():
    X = gappy_table()[["site"]]
    y = 8.0 * X["site"].isna() + noise(400)
    model = fit(X, y, "cam", missing="split")
    assert model.group_names_ == [*(f"site = {site}" for site in "ABCDEF"), "site is missing"]
    assert model.predict(pd.DataFrame({"site": [None, "A"]})) == pytest.approx([8, 0], abs=0.6)
    np.testing.assert_array_equal(
        fit(X, y, "dp", missing="split").predict(X), fit(X[[]], y, "dp").predict(X[[]])
    )


def test_a_wholly_missing_column_is_left_out():
    X, y = clinic_table()
    with pytest.warns(CapgmWarning, match="left out: 'blank', 'void'"):
        model = fit(X.assign(blank=np.nan, void=None), y, missing="split")
    with warnings.catch_warnings(action="error"):
        model.predict(X.assign(blank=1.0, void=None))


def test_missing_values_are_refused_unless_asked_for():
    X, y = clinic_table()
    for refused in (lambda: fit(gappy_table(), noise(400)), lambda: fit(X, y).predict(X.assign(site=None))):
        with pytest.raises(CapgmError, match='has a missing value.*missing="split"'):
            refused()
    for method in "psbp-reg", "psbp-lgp":
        with pytest.raises(CapgmError, match='PSBP.* does not support missing="split"'):
            fit(X, y, method, missing="split")
