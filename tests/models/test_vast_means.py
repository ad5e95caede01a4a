"""Where terms multiply the mean, an unusual row must not get a vast one unnoticed."""

import warnings

import numpy as np
import pandas as pd
import pytest

from capgm.errors import CapgmWarning
from tests.support.fits import pooled, short

N = 400


def count_model(X, y, **settings):
    with warnings.catch_warnings(action="ignore", category=CapgmWarning):
        return pooled(short("dp", "negative-binomial", adjust="all", n_burn=300, **settings), X, y)


def opposed_predictors():
    first, gap = np.random.default_rng(0).uniform([[0], [-0.1]], [[1], [0.1]], (2, N))
    return pd.DataFrame({"first": first, "second": first + gap})


def test_a_new_combination_of_usual_values_gets_at_most_twice_the_highest_training_mean():
    X = opposed_predictors()
    model = count_model(X, np.random.default_rng(2).poisson(np.exp(2 + 12 * (X["first"] - X["second"]))))
    # The terms alone would give it exp(2 + 9.6), which is 4,000 times the highest.
    unusual = model.predict(pd.DataFrame({"first": [0.9], "second": [0.1]})).item()
    assert unusual / model.predict(X).max() == pytest.approx(2, rel=0.2)


def test_neither_a_treatment_nor_an_exposure_is_limited():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.uniform(0, 1, N), "years": 1.0})
    X["treated"] = (X["age"] < 0.3) & (rng.random(N) < 0.5)
    y = rng.poisson(np.exp(1 + 3 * X["age"] + 2 * X["treated"]))
    model = count_model(X, y, treatment="treated", exposure="years")
    oldest = X[X["age"] > 0.95]
    ratios = model.predict(oldest.assign(treated=True, years=10.0)) / model.predict(oldest)
    np.testing.assert_allclose(ratios, 10 * np.exp(2), rtol=0.15)


def gifts():
    """Most people give nothing, and that includes one whose last gift is far above all others."""
    rng = np.random.default_rng(1)
    last = np.r_[900, rng.lognormal(2.5, 0.7, N - 1)]
    X = pd.DataFrame({"last": last, "usual": last * rng.lognormal(0, 0.2, N)})
    return X, rng.poisson(last) * np.r_[0, rng.random(N - 1) < 0.4].astype(int)


def test_with_interactions_a_far_row_of_zero_does_not_decide_the_effects():
    X, y = gifts()
    model = count_model(X, y, interactions="auto")
    with warnings.catch_warnings(action="error"):
        overall = model.subgroups(max_leaves=1)["mean"].item()
    assert overall == pytest.approx(y.mean(), abs=3 * y.std() / np.sqrt(N))


def test_a_vast_mean_that_remains_gets_a_notice():
    model = count_model(*gifts())
    with pytest.warns(CapgmWarning, match="over 10 times the largest response"):
        model.effect("usual", 10, 20)


def test_an_effect_that_parts_two_correlated_predictors_gets_the_notice_on_the_log_scale():
    X = opposed_predictors()
    y = np.exp(12 * (X["first"] - X["second"]) + np.random.default_rng(3).normal(0, 0.1, N))
    model = pooled(short("dp", adjust="all", transform="log", n_burn=300), X, y)
    with pytest.warns(CapgmWarning, match="so correlated"):
        model.effect("first", 0.1, 0.9)
