"""The fast quantiles and intervals that studies use, against the exact ones."""

import numpy as np
import pytest

from capgm.data.generators import GENERATORS
from capgm.data.measures.formulas import crps
from capgm.models import CAPGM, DP, PSBPLGP, PSBPReg
from capgm.posterior.dependent import thinned

LEVELS = (np.arange(20) + 0.5) / 20


def fitted(kind, generator, n_draws, **settings):
    design = GENERATORS[generator]
    train, test = (design.generate(np.random.default_rng(n), n, 2.0, n_predictors=3) for n in (80, 150))
    model = kind(n_atoms=6, n_burn=50, n_draws=n_draws, thin=1, **{"family": design.family, **settings})
    chains = [model.sample_chain(train.X, train.y, np.random.SeedSequence(seed)) for seed in (0, 1)]
    return model.fit_chains(train.X, train.y, chains), test


@pytest.mark.parametrize(
    ("kind", "generator", "settings"),
    [
        (CAPGM, "study2", {}),
        (CAPGM, "counts", {}),
        (DP, "study2", {}),
        (PSBPReg, "study1", {}),
        (CAPGM, "linear", {"adjust": "all", "family": "location-scale"}),
    ],
)
def test_sampled_quantiles_score_as_the_exact_ones_do(kind, generator, settings):
    model, test = fitted(kind, generator, 140, **settings)
    exact, sampled = (model.predict_quantiles(test.X, LEVELS, approximate=flag) for flag in (False, True))
    assert crps(test.y, sampled, LEVELS) == pytest.approx(crps(test.y, exact, LEVELS), rel=0.01)
    assert np.ptp(sampled, axis=1).mean() == pytest.approx(np.ptp(exact, axis=1).mean(), rel=0.02)
    assert np.all(np.abs(sampled - exact).mean(axis=1) < 0.05 * np.ptp(exact, axis=1))
    assert (sampled % 1 == 0).all() == (generator == "counts")
    assert np.array_equal(sampled, model.predict_quantiles(test.X, LEVELS, approximate=True))


@pytest.mark.parametrize("kind", [PSBPReg, PSBPLGP])
def test_thinning_keeps_each_draw_whole(kind):
    model, test = fitted(kind, "study1", 10)
    whole, X = model._posterior, model._design(test.X)
    some, kept = thinned(whole, 4), [2, 7, 12, 17]
    assert np.array_equal(some.mixture.atoms, whole.mixture.atoms[kept])
    weights = whole.atom_weights(X)[kept]
    assert some.atom_weights(X) == pytest.approx(weights, abs=1e-4)
    means = some.family.mean(some.mixture.atoms)
    (found,) = some.expectation_draws(X, means)
    assert found == pytest.approx(np.einsum("mih,mh->mi", weights, means), abs=1e-3)


def test_thinned_intervals_are_as_wide_as_the_exact_ones():
    model, test = fitted(PSBPReg, "study1", 750)
    exact, thin = (model.predict_interval(test.X, approximate=flag) for flag in (False, True))
    assert not np.array_equal(thin, exact)
    assert np.diff(thin).mean() == pytest.approx(np.diff(exact).mean(), rel=0.03)


@pytest.mark.parametrize(("kind", "settings"), [(CAPGM, {}), (CAPGM, {"adjust": "all"}), (PSBPReg, {})])
def test_the_draws_of_the_mean_give_the_prediction_and_its_interval(kind, settings):
    model, test = fitted(kind, "linear", 20, **settings)
    draws = model.predict_draws(test.X)
    assert draws.mean(axis=1) == pytest.approx(model.predict(test.X), abs=1e-4)
    assert model.predict_interval(test.X) == pytest.approx(np.quantile(draws, [0.025, 0.975], axis=1).T)
    assert model.predict_draws(test.X[5:9]) == pytest.approx(draws[5:9], abs=1e-4)
