"""Additive terms and exposure, from the settings to the predictions."""

import copy
import json
import warnings
import zipfile
from functools import cache, partialmethod

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import chi2

import capgm
from capgm.errors import CapgmError, CapgmWarning
from capgm.models.predictors.adjusting import Roles
from tests.support.fits import pooled, short

RNG, N = np.random.default_rng(3), 500
X = pd.DataFrame(
    {
        "step": RNG.uniform(-1, 1, N),
        "wave": RNG.uniform(-2, 2, N),
        "site": RNG.choice(list("ABC"), N),
        "years": RNG.uniform(0.5, 4, N),
    }
)
SITES, NOISE = {"A": -0.5, "B": 0.0, "C": 0.5}, RNG.normal(size=N)
SMOOTH = np.sin(1.5 * X["wave"]) + X["site"].map(SITES).astype(float)
RESPONSES = {
    "location-scale": SMOOTH + 2 * (X["step"] > 0) + 0.3 * NOISE,
    "negative-binomial": RNG.negative_binomial(8, 8 / (8 + 2 * X["years"] * np.exp(SMOOTH))),
    "bernoulli": RNG.random(N) < expit(2 * SMOOTH),
}


@cache
def fit(family):
    exposure = "years" if family == "negative-binomial" else None
    return pooled(short("capgm", family, adjust="all", exposure=exposure, n_burn=250), X, RESPONSES[family])


def term(model, name):
    table = model.adjustment_terms()
    return table[table["term"] == name]


def test_a_step_goes_to_the_tree_and_a_trend_to_the_terms_or_the_chains_are_seen_to_disagree():
    """A chain can settle with the step as a steep curve that the tree sharpens, however long its burn-in."""
    blank, y = short("capgm", "location-scale", adjust="all", n_burn=250), RESPONSES["location-scale"]
    chains = [blank.sample_chain(X, y, seed) for seed in np.random.SeedSequence(0).spawn(8)]
    in_tree = []
    for chain in chains:
        model = blank.fit_chains(X, y, [chain])
        assert model.inclusion_probabilities_[0] > 0.5
        assert model.effect("step", -0.5, 0.5)["estimate"].item() == pytest.approx(2, abs=0.25)
        is_level = term(model, "step")["mean"].abs().max() < 0.5  # with the step in it, it reaches 1
        in_tree += [chain] * bool(is_level and model.inclusion_probabilities_[1:].max() < 0.5)
    disagreement = blank.fit_chains(X, y, chains).diagnostics_.rhat["adjustment_sd"]
    assert in_tree and (len(in_tree) == len(chains) or disagreement > 1.1)

    model = blank.fit_chains(X, y, in_tree)
    assert model.effect("step", -0.1, 0.1)["estimate"].item() == pytest.approx(2, abs=0.1)
    wave = term(model, "wave")
    truth = np.sin(1.5 * wave["value"].astype(float)) - np.sin(1.5 * X["wave"]).mean()
    assert ((wave["lower"] < truth) & (truth < wave["upper"])).mean() > 0.85
    assert (wave["upper"] - wave["lower"]).mean() < 0.25
    assert term(model, "site")["value"].tolist() == list(SITES)
    np.testing.assert_allclose(np.diff(term(model, "site")["mean"]), 0.5, atol=0.1)
    assert max(term(model, name)["mean"].abs().max() for name in ("step", "years")) < 0.1


@pytest.mark.parametrize("family", RESPONSES)
def test_predictions_match_the_formulas(family):
    model, rows, y = fit(family), X[:9], np.array(RESPONSES[family][:9], float)
    posterior, design, law = model._posterior, model._design(rows), model.family_
    weights = posterior.atom_weights(design).astype(float)
    atoms = law.shifted(posterior.mixture.atoms[:, None], posterior.shifts(design)[..., None])
    logs = logsumexp(law.log_density(y[:, None], atoms), axis=2, b=weights)
    means = (weights * law.mean(atoms)).sum(axis=2)

    scores = model.predictive_scores(rows, y)
    np.testing.assert_allclose(scores.mean, means.mean(axis=0), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(scores.lpds, logs.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(posterior.log_densities(design, y), logs, atol=1e-6)
    np.testing.assert_allclose(np.diag(model.predictive_density(rows, y)), np.exp(scores.lppd), rtol=1e-4)
    limits = np.quantile(means, [0.025, 0.975], axis=0).T
    np.testing.assert_allclose(model.predict_interval(rows), limits, rtol=1e-5, atol=1e-6)
    own = model.estimand(rows, lambda *parameters: law.mean(np.stack(parameters, axis=-1)))
    np.testing.assert_allclose(own[["lower", "upper"]], limits, rtol=1e-5, atol=1e-6)

    def cdf(values):
        return (weights * law.cdf(values[:, None], atoms)).sum(axis=2).mean(axis=0)

    samples = model.sample_predictive(rows, 2000, 0)
    for found, slack in (
        (model.predict_quantiles(rows, [0.8])[:, 0], 1e-3),
        (model.predict_quantiles(rows, [0.8], approximate=True)[:, 0], 0.03),
        (np.quantile(samples, 0.8, axis=1, method="higher"), 0.04),
    ):
        assert np.all((cdf(found) >= 0.8 - slack) & (cdf(found - law.counts) <= 0.8 + slack))
    np.testing.assert_allclose(model.membership_probabilities(rows, y).sum(axis=1), 1)


def test_terms_act_on_the_log_scale_for_counts():
    model, truth = fit("negative-binomial"), 2 * X["years"] * np.exp(SMOOTH)
    lower, upper = model.predict_interval(X).T
    assert ((lower < truth) & (truth < upper)).mean() > 0.85
    assert np.std(model.predict(X) - truth) < 0.25 * truth.std()


def test_terms_act_on_the_logit_scale_as_well_as_a_regression_of_ten_coefficients():
    model, truth = fit("bernoulli"), expit(2 * SMOOTH)
    lower, upper = model.predict_interval(X).T
    assert ((lower < truth) & (truth < upper)).mean() > 0.85
    # A regression of k coefficients has a squared error of mean(p (1 - p)) chi-square(k) / n. Here it would
    # need an intercept, two sites, two lines and five for the wave. One data set is too noisy to judge by.
    responses = np.random.default_rng(0).random((3, N)) < truth.to_numpy()
    models = [model, *(pooled(short("capgm", "bernoulli", adjust="all"), X, y) for y in responses)]
    squared_errors = sum(np.sum((each.predict(X) - truth) ** 2) for each in models)
    assert squared_errors < np.mean(truth * (1 - truth)) * chi2.isf(0.005, 10 * len(models))


def test_the_mean_is_proportional_to_the_exposure_which_is_no_predictor():
    model = fit("negative-binomial")
    np.testing.assert_allclose(model.predict(X.assign(years=3 * X["years"])), 3 * model.predict(X))
    assert model.inclusion_probabilities_[3] == 0 and "years" not in set(model.adjustment_terms()["term"])
    with pytest.raises(CapgmError, match="exposure 'years' has 0.0 in row 0"):
        model.predict(X.assign(years=0.0))


def test_an_exposure_alone_gives_each_group_its_rate():
    y = RNG.poisson(X["years"] * np.where(X["site"] == "A", 10, 2))
    model = pooled(short("cam", "negative-binomial", exposure=1), X[["site", "years"]], y)
    assert model.group_names_ == ["site = A", "site = B", "site = C"]
    rates = model.predict(pd.DataFrame({"site": ["A", "B"], "years": 1.0}))
    np.testing.assert_allclose(rates, [10, 2], rtol=0.1)


def test_cam_adjusts_for_numbers_and_groups_by_categories():
    model = pooled(short("cam", adjust="all"), X[["wave", "site"]], SMOOTH + 0.1 * NOISE)
    assert len(model.group_names_) == 3 and set(model.adjustment_terms()["term"]) == {"wave"}
    assert np.std(model.predict(X) - SMOOTH) < 0.04


def test_a_missing_value_has_an_effect_of_its_own_and_an_unseen_category_none():
    is_missing = np.arange(N) % 5 == 0
    holed = X.assign(wave=X["wave"].mask(is_missing))
    y = np.where(is_missing, 3, X["wave"]) + X["site"].map(SITES).astype(float) + 0.1 * NOISE
    model = pooled(short("dp", adjust=["wave", "site"], missing="split"), holed, y)
    assert pd.isna(term(model, "wave")["value"].iloc[-1])
    new = X[:3].assign(wave=[np.nan, 1.0, 1.0], site=["B", "B", "Z"])
    with pytest.warns(CapgmWarning, match="has not seen"):
        found = model.predict(new)
    np.testing.assert_allclose(found, [3, 1, 1 + X["site"].map(SITES).astype(float).mean()], atol=0.06)


@pytest.mark.parametrize(
    ("far", "is_true"), [([640, 270, 41], False), ([-999] * 6, False), ([640, 270, 41], True)]
)
def test_a_few_far_values_are_named_and_spoil_no_other_prediction(far, is_true):
    rows = X[["years"]].copy()
    rows.loc[: len(far) - 1, "years"] = far
    y = 2 * (rows if is_true else X)["years"] + 0.3 * NOISE
    with pytest.warns(CapgmWarning, match=f"'years' has values far from the others.* {far[0]} in row 0"):
        model = pooled(short("dp", "location-scale", adjust="all"), rows, y)
    # A line through 500 rows is out by 0.3 * sqrt(2 / 500) = 0.019, in root mean square.
    assert np.sqrt(np.mean((model.predict(X) - 2 * X["years"]) ** 2)) < 3 * 0.019
    assert term(model, "years")["value"].between(0.5, 4).all()
    with warnings.catch_warnings(action="error"):
        model.predict(rows)
    with pytest.warns(CapgmWarning, match="outside the range of the training rows"):
        model.predict(pd.DataFrame({"years": [20]}))


@pytest.mark.parametrize("wave", [-3, 2.5])
def test_a_prediction_outside_the_training_range_gets_a_notice(wave):
    with warnings.catch_warnings(action="error"):
        fit("bernoulli").predict(X.assign(wave=2.0))
    with pytest.warns(CapgmWarning, match=f"'wave' is outside the range.* 3 row.*as far as {wave}"):
        fit("bernoulli").predict_interval(X[:3].assign(wave=wave))


@pytest.mark.parametrize("method", ["capgm", "dp"])
@pytest.mark.parametrize(("column", "value"), [("years", np.nan), ("site", "Z")])
def test_the_intervals_of_an_unknown_value_span_the_training_values(method, column, value):
    effect = 2 * X["years"] if column == "years" else 6 * X["site"].map(SITES).astype(float)
    y = effect + 0.5 * NOISE
    model = pooled(short(method, adjust="all", missing="split", n_draws=200), X[[column, "step"]], y)
    with pytest.warns(CapgmWarning, match=f"{column}.*averaging over"):
        found = model.predict_quantiles(X[:1].assign(**{column: value}), [0.1, 0.9])[0]
    np.testing.assert_allclose(found, np.quantile(y, [0.1, 0.9]), atol=0.3)


def test_a_saved_model_keeps_its_own_bases_and_an_older_file_those_of_its_release(tmp_path, monkeypatch):
    rows = X[["wave"]].assign(wave=np.r_[900, X["wave"][1:]])
    for version in (2, 3):
        with monkeypatch.context() as patched, warnings.catch_warnings(action="ignore"):
            if version == 2:
                patched.setattr(Roles, "pieces", partialmethod(Roles.pieces, as_in_version_2=True))
            else:
                patched.setattr("capgm.mcmc.terms.bases.REACH", 0.5)
            model = pooled(short("dp", adjust="all"), rows, SMOOTH + NOISE)
        assert ("far" in {piece.form for piece in model._fitted.pieces}) == (version == 3)
        model.save(tmp_path / "saved")
        with zipfile.ZipFile(tmp_path / "saved") as saved, zipfile.ZipFile(tmp_path / "file", "w") as file:
            about = json.loads(saved.read("model.json")) | {"version": version}
            file.writestr(
                "model.json", json.dumps({k: v for k, v in about.items() if version > 2 or k != "terms"})
            )
            for name in set(saved.namelist()) - {"model.json"}:
                file.writestr(name, saved.read(name))
        loaded = capgm.load(tmp_path / "file")
        np.testing.assert_array_equal(loaded.predict(rows), model.predict(rows))
        with warnings.catch_warnings(action="ignore"):
            assert loaded.continue_fit(10)._fitted.pieces == model._fitted.pieces


def test_a_logged_response_comes_back_in_its_own_units():
    model = pooled(
        short("dp", "location-scale", adjust="all", transform="log"), X, np.exp(SMOOTH + NOISE / 2)
    )
    assert np.mean(model.predict(X) / np.exp(SMOOTH + 1 / 8)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("family", RESPONSES)
def test_a_saved_or_copied_model_predicts_alike(family, tmp_path):
    fit(family).save(tmp_path / "model")
    for model in capgm.load(tmp_path / "model"), copy.deepcopy(fit(family)):
        np.testing.assert_array_equal(model.predict(X[:20]), fit(family).predict(X[:20]))
        pd.testing.assert_frame_equal(model.adjustment_terms(), fit(family).adjustment_terms())


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("capgm", {"adjust": ["waves"]}, "adjust names 'waves', which is not a column"),
        ("capgm", {"adjust": True}, 'adjust must be "all" or a list'),
        ("capgm", {"exposure": "years"}, "exposure is for counts.*not normal"),
        ("dp", {"family": "negative-binomial", "exposure": "site"}, "must hold numbers"),
        ("dp", {"family": "negative-binomial", "exposure": "step"}, "above 0 in every row"),
        ("dp", {"family": "negative-binomial", "exposure": "years", "adjust": [3]}, "is the exposure"),
        ("cam", {"adjust": list(X)}, "there are none"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(method, settings, message):
    with pytest.raises(CapgmError, match=message):
        short(method, **settings).fit(X, RESPONSES["negative-binomial"])


def test_the_chains_of_a_fit_share_one_copy_of_the_terms_columns():
    model = short("dp", adjust="all")
    training = model._prepare(X, NOISE)
    runs = [model._new_run(training, seed, None) for seed in np.random.SeedSequence(0).spawn(2)]
    assert np.shares_memory(*(run._inputs.term_start.terms.columns for run in runs))
