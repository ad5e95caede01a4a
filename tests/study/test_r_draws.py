"""What a method in R gives beyond predictions of one response: draws, several responses, and other rows."""

import copy
import shutil

import numpy as np
import pandas as pd
import pytest

from capgm import Sample
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.measures import built_in, convergence
from capgm.study.plugins.r import method
from capgm.study.plugins.r.method import RCode, RMethod

pytestmark = pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")

RNG = np.random.default_rng(0)
X = pd.DataFrame({"treated": np.arange(40) % 2 == 0, "site": pd.Categorical(["b", "a"] * 20, ["b", "a"])})
X = X.assign(site=X["site"].sample(frac=1, random_state=0).array, age=RNG.normal(size=40))
TRAIN = Sample(X, RNG.normal(2 * X["treated"] + (X["site"] == "a")))
# Entry (i, j) of S is 10 i + j, and the decimals tell the chain and the draw.
CHAINS = """
chain <- function(k) {
  values <- c(`S[2,1]` = 21, `S[1,1]` = 11, tau = 0, `S[1,2]` = 12, `S[2,2]` = 22, `gap[3]` = 3)
  coda::mcmc(outer(k / 10 + (1:40) / 1e4, values, "+"))
}
both <- coda::mcmc.list(chain(1), chain(2))
"""
DECIMALS = np.add.outer([0.1, 0.2], np.arange(1, 41) / 1e4)


def fitted(body, train=TRAIN):
    code = RCode("r.R", "f", f"f <- function(x, y, x_new) {{\n{body}\n}}", {})
    return RMethod(code).fit(train, None, np.random.SeedSequence(0))


@pytest.mark.parametrize(
    ("returned", "n_chains"),
    [
        ("list(draws = both)", 2),
        ("chain(1)", 1),
        ("list(draws = posterior::as_draws_df(both))", 2),
        ("list(draws = matrix(0, 40, 5), draws_ = posterior::as_draws_matrix(both))", 2),
    ],
)
def test_the_objects_of_coda_and_posterior_become_arrays_by_parameter(returned, n_chains):
    draws = fitted(CHAINS + returned).draws_
    assert list(draws) == ["S", "tau", "gap[3]"]
    np.testing.assert_allclose(draws["tau"], DECIMALS[:n_chains])
    np.testing.assert_allclose(draws["S"], np.add.outer(DECIMALS[:n_chains], [[11, 12], [21, 22]]))


def test_a_list_of_arrays_is_judged_and_a_matrix_still_holds_draws_of_y():
    assert convergence(fitted("list(draws = list(beta = array(rnorm(4000), c(2, 1000, 2))))")).converged
    model = fitted("list(draws = t(coda::mcmc(matrix(7, 50, 40))))")
    assert not hasattr(model, "draws_") and (model.predict_quantiles(X) == 7).all()


def test_several_responses_are_a_matrix():
    y = RNG.normal([0, 50], size=(40, 2))
    model = fitted("list(predictions = predict(lm(y ~ 1, x), x_new))", train := Sample(X, y))
    expected = np.sqrt(y.var(axis=0).mean())
    assert built_in(model, train, None).metrics["rmspe_train"] == pytest.approx(expected)


def test_other_rows_get_the_same_draws_at_the_cost_of_one_run_for_each_set(monkeypatch):
    model = fitted("""
        fit <- lm(y ~ treated + site, x)
        beta <- coef(fit) + matrix(rnorm(3 * 50), 3)
        list(prediction_draws = model.matrix(~ treated + site, x_new) %*% beta, extra = list(beta = beta))
    """)
    runs, run_r = [], method.run_r
    monkeypatch.setattr(method, "run_r", lambda *arguments: runs.append(1) or run_r(*arguments))
    effects = model.predict_draws(X.assign(treated=1)) - model.predict_draws(X.assign(treated=0))
    np.testing.assert_allclose(effects, np.tile(model.extra["beta"][1], (40, 1)))
    at_a = copy.deepcopy(model).predict(X.assign(treated=0))[X["site"] == "a"]
    assert len(runs) == 2 and at_a == pytest.approx(model.extra["beta"][[0, 2]].sum(axis=0).mean())
    with pytest.raises(CapgmError, match="'c' is not a level of 'site'"):
        model.predict(X.assign(site="c"))


def test_a_fit_that_changes_with_the_rows_asked_about_is_pointed_out():
    model = fitted("rep(mean(x_new$age), nrow(x_new))")
    with pytest.warns(CapgmWarning, match="may not use the same fit"):
        model.predict(X.assign(age=9))
