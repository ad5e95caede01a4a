"""`interactions="auto"`, from the search for a surface to the report."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit

import capgm
from capgm.cli.main import main
from capgm.errors import CapgmError
from capgm.mcmc.terms import surface_search
from capgm.mcmc.terms.remainder import AdditiveFit, Remainder
from capgm.mcmc.terms.surface import new_axis
from capgm.report.figures import plot_interactions
from tests.support.fits import pooled, short

RNG, N = np.random.default_rng(4), 500
X = pd.DataFrame(RNG.uniform(-1, 1, (N, 4)), columns=["dose", "age", "step", "noise"])
X["site"] = RNG.choice(list("ABC"), N)
PRODUCT, NOISE = 2 * X["dose"] * X["age"], RNG.normal(size=N)
RESPONSES = {
    "location-scale": PRODUCT + X["dose"] + 2 * (X["step"] > 0) + 0.3 * NOISE,
    "negative-binomial": RNG.poisson(3 * np.exp(PRODUCT)),
    "bernoulli": RNG.random(N) < expit(2 * PRODUCT),
}


def model_of(family="location-scale", method="capgm", **settings):
    return short(method, family, **{"adjust": "all", "interactions": "auto", **settings})


@cache
def fit(family):
    return pooled(model_of(family, n_burn=500), X, RESPONSES[family])


@pytest.mark.parametrize(
    ("family", "factor", "error"),
    [("location-scale", 2, 0.12), ("negative-binomial", 2, 0.2), ("bernoulli", 4, 0.7)],
)
def test_the_product_is_found_on_the_scale_of_the_link(family, factor, error):
    table = fit(family).interaction_terms(top=1)
    assert set(zip(table["first"], table["second"], strict=True)) == {("dose", "age")}
    dose, age = (table[f"{place}_value"].astype(float) for place in ("first", "second"))
    truth = factor * (dose - X["dose"].mean()) * (age - X["age"].mean())
    assert np.sqrt(np.mean((table["mean"] - truth) ** 2)) < error  # the truth's own is factor / 3
    assert ((table["lower"] < truth) & (truth < table["upper"])).mean() > 0.8


def test_a_step_stays_in_the_tree_and_the_product_leaves_it():
    included = dict(zip(X, fit("location-scale").inclusion_probabilities_, strict=True))
    assert included["step"] > 0.95 and max(included["dose"], included["age"]) < 0.5


@pytest.mark.parametrize(("height", "noise"), [(2, 0.3), (3, 1.0)])
def test_no_chain_leaves_a_step_to_a_steep_curve(height, noise):
    y = PRODUCT + np.sin(2 * X["age"]) + height * (X["step"] > 0.2) + noise * NOISE
    blank = model_of(n_burn=250, n_draws=20)
    for seed in np.random.SeedSequence(0).spawn(4):
        model = blank.fit_chains(X, y, [blank.sample_chain(X, y, seed)])
        curve = model.adjustment_terms().query("term == 'step'")["mean"]
        assert np.ptp(curve) < height / 2


def test_a_steps_scores_are_those_of_its_own_column():
    rng = np.random.default_rng(0)
    remainder = Remainder(
        AdditiveFit(rng.normal(size=(4, 30)), np.ones(4), NOISE[:30], rng.uniform(1, 2, 30))
    )
    y, order = remainder.of(NOISE[:30, None])[:, 0], rng.permutation(30)
    steps = remainder.of(1.0 * (np.argsort(order)[:, None] <= np.arange(30)))
    np.testing.assert_allclose(
        remainder.step_scores(y, order), [y @ steps, (steps**2).sum(axis=0)], atol=1e-8
    )


def test_steps_that_interact_stay_in_the_tree():
    y = 3 * (X["dose"] > 0) * (X["age"] > 0) + 0.5 * NOISE
    model = pooled(model_of(n_burn=500), X, y)
    assert model.inclusion_probabilities_[:2].min() > 0.95
    assert model.interaction_terms()["sd"].max() < 0.1  # the steps' own interaction has 0.75


def test_without_interactions_in_the_data_the_draws_are_those_of_the_additive_model():
    y, lengths = np.sin(3 * X["dose"]) + X["age"] + 0.5 * NOISE, {"n_burn": 10, "n_draws": 5}
    model, additive = (pooled(model_of(interactions=value, **lengths), X, y) for value in ("auto", None))
    assert np.array_equal(model.predict(X), additive.predict(X)) and model.interaction_terms().empty
    with pytest.raises(CapgmError, match="no clear interaction"):
        plot_interactions(model)


def test_a_saved_model_keeps_its_surface_and_continues_with_it(tmp_path, monkeypatch):
    fit("location-scale").save(tmp_path / "model.capgm")
    monkeypatch.delattr("capgm.models.nested_base.with_interactions")
    loaded = capgm.load(tmp_path / "model.capgm")
    assert np.array_equal(loaded.predict(X), fit("location-scale").predict(X))
    with pytest.warns(capgm.NotConvergedWarning):
        loaded.continue_fit(5)
    assert np.abs(loaded.predict(X) - fit("location-scale").predict(X)).max() < 0.2


def test_new_rows_far_outside_or_with_unknown_values_get_finite_predictions():
    rows = X[:3].assign(dose=[1e9, -1e9, 0], site=["A", "B", "new"])
    with pytest.warns(capgm.CapgmWarning):
        assert np.abs(fit("location-scale").predict(rows)).max() < 10


def test_the_gradient_of_the_evidence_is_right():
    rows = np.column_stack([X[["dose", "age"]], RNG.integers(3, size=N)])[:80]
    axes = [new_axis(j, rows[:, j], j == 2) for j in range(3)]
    additive = AdditiveFit(rows.T, np.ones(3), NOISE[:80], RNG.uniform(0.5, 2, 80))
    evidence = surface_search._Evidence(axes, rows, Remainder(additive), NOISE[:80])
    logs = np.array([0.2, -0.3, -0.5, 0.4])
    numeric = approx_fprime(logs, lambda logs: evidence.loss(logs)[0], 1e-5)
    assert evidence.loss(logs)[1] == pytest.approx(numeric, abs=1e-2)


def test_interactions_need_adjust():
    with pytest.raises(CapgmError, match='set adjust="all" too'):
        capgm.CAPGM(interactions="auto").check_settings()


def test_the_command_names_and_draws_a_slope_that_differs_by_category_with_missing_values(tmp_path, capsys):
    y = 2 * X["dose"] * X["site"].map({"A": -1, "B": 0, "C": 1}).astype(float) + 0.3 * NOISE
    table = X.assign(y=y, dose=X["dose"].mask(X.index % 50 == 0))[:200]
    table.to_csv(tmp_path / "table.csv", index=False)
    flags = "--response y --adjust all --interactions auto --split-missing --burn 300 --draws 50 --thin 1"
    assert main(["fit", str(tmp_path / "table.csv"), "--out", str(tmp_path / "fit"), *flags.split()]) == 0
    assert "strongest first: dose with site" in capsys.readouterr().out
    assert "The strongest interactions" in (tmp_path / "fit/report.html").read_text()
