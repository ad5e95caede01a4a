"""Total effects and subgroups, and what a report says of them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import get_scorer, roc_auc_score

import capgm
from capgm import CapgmError, CapgmWarning
from capgm.report.fit.findings import findings
from capgm.report.fit.headline_tables import effects_table
from capgm.report.fit.tables import settings_table
from capgm.report.fit_text import fit_text
from tests.support.fits import clinic_fit, pooled, short

RNG, N = np.random.default_rng(0), 300
X = pd.DataFrame(
    {"smoke": RNG.integers(2, size=N), "age": RNG.integers(18, 46, N), "site": RNG.choice(list("ABC"), N)}
)
NOISE = RNG.normal(size=N)
IS_OLD = X["age"] >= 30


@cache
def shared_fit():
    """Smoking lowers the response by 2, and by 6 among the older."""
    return pooled(short("capgm", adjust="all"), X, 20 - X["smoke"] * (2 + 4 * IS_OLD) + NOISE / 2)


def test_an_effect_is_the_mean_contrast_of_the_draws_over_the_training_rows():
    model = shared_fit()
    gaps = model.predict_draws(X.assign(smoke=1)) - model.predict_draws(X.assign(smoke=0))
    for by, labels in (None, np.zeros(N)), ("site", X["site"]), ("subgroup", model.partition("subgroup")):
        draws = pd.DataFrame(gaps).groupby(labels).mean()
        expected = np.c_[draws.mean(axis=1), np.quantile(draws, [0.025, 0.975], axis=1).T]
        np.testing.assert_allclose(model.effect("smoke", 0, 1, by=by), expected, atol=1e-6)
    assert list(model.effect("smoke", 0, 1)) == ["estimate", "lower", "upper"]
    by_age = model.effect("smoke", 0, 1, by="age")["estimate"]
    np.testing.assert_allclose(by_age, -2 - 4 * (by_age.index >= 30), atol=0.4)
    smoking = effects_table(model, "y").rows[0].cells
    assert (smoking[0], smoking[-1]) == ("smoke", "yes")
    assert float(smoking[2]) == pytest.approx(gaps.mean(), abs=0.01)


def test_subgroups_are_the_true_ones_and_their_rules_select_their_rows():
    model = shared_fit()
    table, labels = model.subgroups(), model.partition("subgroup")
    assert table["rule"].tolist() == ["smoke = 1, age ≥ 30", "smoke = 1, age < 30", "smoke = 0"]
    assert labels.tolist() == np.where(X["smoke"], 1 - IS_OLD, 2).tolist()
    assert table["rows"].tolist() == np.bincount(labels).tolist() and table.attrs["explained"] > 0.99
    np.testing.assert_allclose(table["mean"], pd.Series(model.predict(X)).groupby(labels).mean())
    assert model.subgroups(max_leaves=2)["rule"].tolist() == ["smoke = 1", "smoke = 0"]


def test_subgroups_take_categories_and_missing_values():
    holed = X.assign(age=X["age"].mask(np.arange(N) % 5 == 0))
    y = 8 * (X["site"] == "B") + 3 * ((X["site"] != "B") & ~(holed["age"] >= 30)) + NOISE / 2
    rules = pooled(short("capgm", missing="split"), holed, y).subgroups()["rule"]
    assert rules.tolist() == ["site is not B, age ≥ 30", "site is not B, age < 30 or missing", "site is B"]


@pytest.mark.parametrize("adjust", [None, "all"])
def test_noise_has_one_subgroup(adjust):
    assert pooled(short("capgm", adjust=adjust), X, NOISE).subgroups()["rule"].tolist() == ["all rows"]


def test_a_difference_in_spread_alone_is_reported():
    twins = pd.DataFrame({"smoke": np.repeat([0, 1], N), "age": np.tile(X["age"], 2)})
    centred = NOISE - NOISE.mean()
    model = pooled(short("capgm", "location-scale"), twins, np.r_[centred, 5 * centred])
    assert len(model.subgroups()) == 1
    for said in (" ".join(findings(model, "y")), " ".join(fit_text(model, response="y").split())):
        assert "The spread or shape of y differs by smoke" in said
        assert f"(smoke = 0; 300 rows) to {5 * centred.std(ddof=1):.2f} (smoke = 1; 300 rows)" in said


def test_an_effect_that_turns_is_not_called_absent():
    model = pooled(short("dp", adjust=["age"]), X, (X["age"] - 31.5) ** 2 / 40 + NOISE)
    falls, rises = (row.cells for row in effects_table(model, "y").rows)
    assert float(falls[2]) < -2 < 2 < float(rises[2]) and falls[-1] == rises[-1] == "yes"


@pytest.mark.parametrize("levels", [(0, 1), ("no", "yes")])
def test_a_named_treatment_is_not_shrunk(levels):
    others = pd.DataFrame(np.random.default_rng(1).normal(size=(N, 8)).round()).add_prefix("z")
    design = np.c_[X["smoke"], np.ones(N), others]
    errors = NOISE - design @ np.linalg.lstsq(design, NOISE)[0]
    y, table = 0.23 * X["smoke"] + errors, others.assign(smoke=np.take(levels, X["smoke"]))
    # Least squares gives 0.23, with a standard error of 2 / sqrt(300) = 0.115.
    named, unnamed = (
        pooled(short("dp", adjust="all", treatment=name, n_draws=300), table, y)
        .effect("smoke", *levels)
        .iloc[0]
        for name in ("smoke", None)
    )
    np.testing.assert_allclose(named, [0.23, 0.23 - 1.96 * 0.115, 0.23 + 1.96 * 0.115], atol=0.04)
    assert unnamed["estimate"] < 0.23 / 2


def test_subgroups_do_not_pick_out_the_rows_that_were_treated():
    table = X.assign(smoke=1 * (X["age"] + 8 * NOISE[::-1] > 32))
    model = pooled(short("dp", adjust="all", treatment="smoke"), table, 5 * table["smoke"] + NOISE)
    assert model.subgroups()["rule"].tolist() == ["all rows"]
    assert model.subgroups()["mean"].item() == pytest.approx(model.predict(table).mean())


def test_with_an_exposure_every_summary_gives_rates():
    years = np.where(X["smoke"], 0.5, 8)
    falls = np.random.default_rng(1).poisson(years * np.where(X["smoke"], 6, 1.5))
    model = pooled(
        short("capgm", "negative-binomial", exposure="years"), X[["smoke"]].assign(years=years), falls
    )
    observed = np.bincount(X["smoke"], falls) / np.bincount(X["smoke"], years)
    np.testing.assert_allclose(model.profiles("group")["rate"], observed)
    np.testing.assert_allclose(model.subgroups()["rate"], observed, rtol=0.05)
    assert model.effect("smoke", 0, 1)["rate"].item() == pytest.approx(np.diff(observed)[0], rel=0.07)
    assert "the rate of falls per unit of years ranges from 1." in " ".join(findings(model, "falls"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("smokes", 0, 1), "effect names 'smokes', which is not a column"),
        (("site", "A", "Z"), "categories, not 'Z'. They are 'A', 'B' and 'C'"),
        (("age", "young", 40), "two numbers, not 'young'"),
        (("age", None, 40), "non-missing values, not None"),
        (("age", 20, 40, "ward"), "by names 'ward'"),
    ],
)
def test_a_mistaken_effect_is_refused_by_name(arguments, message):
    with pytest.raises(CapgmError, match=message):
        shared_fit().effect(*arguments)


def test_psbp_lgp_refuses_averages_whose_intervals_would_be_too_narrow():
    with pytest.raises(CapgmError, match="PSBP-LGP"):
        clinic_fit("psbp-lgp")[0].effect("age", 30, 60)


def test_inclusion_has_its_prior_beside_it():
    model = pooled(short("capgm", max_depth=2, n_draws=10), X, NOISE)
    # The tree has one level with probability 0.95 (1 - 2 ** -0.5 * 0.95), and picks among five dummies.
    two = 0.95 * 0.95 * 2**-0.5
    shares = np.array([1, 1, 3]) / 5
    np.testing.assert_allclose(
        model.prior_inclusion_probabilities_, (0.95 - two) * shares + two * (1 - (1 - shares) ** 2)
    )


def test_a_fit_says_when_other_settings_have_changed_its_tree():
    assert clinic_fit("capgm")[0].tree_settings_ == {"nominal": "dummies", "redraws": False, "departures": []}
    assert shared_fit().tree_settings_ == {"nominal": "subsets", "redraws": True, "departures": ["adjust"]}
    assert ["nominal", "auto: subsets"] in [row.cells for row in settings_table(shared_fit()).rows]
    assert "setting of adjust, the tree differs from the paper's" in " ".join(fit_text(shared_fit()).split())


def test_an_estimand_on_the_log_scale_says_so_until_it_is_told_that_this_is_meant():
    model = pooled(short("dp", transform="log", n_draws=10), X, np.exp(3 + NOISE))
    with pytest.warns(CapgmWarning, match="mean and variance of the response's logarithm"):
        model.estimand(X[:1], lambda mean, variance: mean)
    with warnings.catch_warnings(action="error"):
        found = model.estimand(X[:1], lambda mean, variance: mean, log_scale=True)
    assert found["mean"].item() == pytest.approx(3, abs=0.3)
    with pytest.raises(CapgmError, match="not its logarithm"):
        shared_fit().estimand(X[:1], lambda mean, variance: mean, log_scale=True)


def test_scikit_learns_scores_of_probabilities_work_on_a_binary_fit():
    y = 1 * (X["smoke"] + NOISE / 2 > 0.5)
    model = pooled(short("capgm", "bernoulli"), X, y)
    chances = model.predict(X)
    assert get_scorer("roc_auc")(model, X, y) == pytest.approx(roc_auc_score(y, chances))
    assert get_scorer("average_precision")(model, X, y) > 0.8
    assert get_scorer("neg_brier_score")(model, X, y) == pytest.approx(-np.mean((y - chances) ** 2))
    assert get_scorer("neg_log_loss")(model, X, y) == pytest.approx(
        np.log(np.where(y, chances, 1 - chances)).mean()
    )
    assert not hasattr(capgm.CAPGM(), "decision_function")
