import numpy as np
import pytest
from scipy import optimize, special, stats

import capgm
from capgm.errors import CapgmError
from capgm.mcmc import draws, probit
from capgm.mcmc.draws import Schedule
from capgm.mcmc.probit.collapsed import runs
from capgm.posterior.probit import ProbitPredictor
from tests.support.fits import PROBIT_FAMILIES as FAMILIES

METHODS = {
    "reg, published": (probit.RegressionRun, probit.RegressionSettings),
    "reg": (runs.CollapsedRegressionRun, probit.RegressionSettings),
    "reg, wide": (runs.WideRegressionRun, probit.RegressionSettings),
    "lgp, published": (probit.GPRun, probit.GPSettings),
    "lgp": (runs.CollapsedGPRun, probit.GPSettings),
}
each_method = pytest.mark.parametrize("method", METHODS)
SHORT = Schedule(100, 40)


def two_groups(n_rows=300):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 2))
    return X, rng.poisson(np.where(X[:, 0] > 0, 40, 2)).astype(float)


def run(method, X, y, family="normal", schedule=SHORT, seed=0, progress=None, **settings):
    start, settings_class = METHODS[method]
    family = FAMILIES[family].for_response(y)
    chain = start(y, X, family, settings_class(**settings), np.random.SeedSequence(seed)).sample(
        schedule, progress
    )
    return chain, ProbitPredictor([chain], family)


@each_method
@pytest.mark.parametrize("family", [name for name in FAMILIES if not FAMILIES[name].binary])
def test_learns_two_groups_and_labels_rows_in_the_given_order(method, family):
    X, y = two_groups()
    chain, predictor = run(method, X, y, family)
    low, high = predictor.mean(np.array([[-1.2, 0], [1.2, 0]]))
    assert low < 8 and high > 33
    labels = chain.mixture.labels[-1]
    assert np.isin(labels[y > 30], labels[y < 3]).mean() < 0.05
    assert (np.bincount(labels, minlength=30) == chain.mixture.atom_counts[-1]).all()


@each_method
def test_learns_the_chances_of_a_binary_response(method):
    X, y = two_groups()
    low, high = run(method, X, (y > 15).astype(float), "bernoulli")[1].mean(np.array([[-1.2, 0], [1.2, 0]]))
    assert low < 0.15 and high > 0.85


@each_method
def test_thinning_and_label_strides_pick_from_the_same_chain(method, monkeypatch):
    X, y = two_groups(40)
    whole, _ = run(method, X, y, schedule=Schedule(7, 30, 3))
    monkeypatch.setattr(draws, "LABEL_BYTES_PER_CHAIN", 40 * 8)
    reports = []
    strided, _ = run(method, X, y, schedule=Schedule(7, 30, 3), progress=reports.append)
    assert sum(reports) == 97 and len(reports) > 1
    np.testing.assert_array_equal(strided.mixture.atoms, whole.mixture.atoms)
    np.testing.assert_array_equal(strided.mixture.labels, whole.mixture.labels[::4])
    assert (
        run(method, X, y, schedule=Schedule(7, 30, 3), seed=1)[0].mixture.atoms != whole.mixture.atoms
    ).any()


@each_method
@pytest.mark.parametrize("n_atoms", [1, 2, 255])
def test_any_truncation_level(method, n_atoms):
    X, y = two_groups(40)
    chain, predictor = run(method, X, y, n_atoms=n_atoms)
    assert (chain.mixture.atom_counts.sum(axis=1) == 40).all()
    np.testing.assert_allclose(predictor.atom_weights(X).sum(axis=2), 1, atol=1e-5)


@each_method
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "awkward",
    [
        lambda X, y: (X[:, :0], y),
        lambda X, y: (np.ones_like(X), y),
        lambda X, y: (X, np.r_[y[:-1], 1e9]),
        lambda X, y: (X[:2], y[:2]),
    ],
    ids=["no predictor", "constant", "outlier", "two rows"],
)
def test_awkward_data_gives_finite_predictions(method, family, awkward):
    X, y = awkward(*two_groups(60))
    y = (y > 15).astype(float) if FAMILIES[family].binary else y
    assert np.isfinite(run(method, X, y, family)[1].scores(X, y)).all()


@each_method
@pytest.mark.parametrize("family", FAMILIES)
def test_each_sampler_copes_with_the_largest_collinear_predictors_that_it_is_given(method, family):
    X, y = two_groups(60)
    X, y = np.c_[X, X, X.sum(axis=1)] * 1e6 + 1e7, 1.0 * (y > 15) if FAMILIES[family].binary else y
    if method in ("reg", "reg, wide"):  # larger scores go to the published sampler
        settings = probit.RegressionSettings()
        X *= 0.999 * runs.LARGEST_SCORE / np.linalg.norm(X, axis=1).max()
        assert probit.regression_run("collapsed", X, settings) is not probit.RegressionRun
        assert probit.regression_run("collapsed", 1.002 * X, settings) is probit.RegressionRun
    assert np.isfinite(run(method, X, y, family)[1].scores(X, y)).all()


@pytest.mark.parametrize(("method", "settings"), [("reg", {"standardize": True}), ("lgp", {})])
def test_the_predictors_units_do_not_matter(method, settings):
    X, y = two_groups(60)
    rescaled = X * [1024, 1 / 64]
    expected = run(method, X, y, **settings)[1].mean(X)
    np.testing.assert_allclose(run(method, rescaled, y, **settings)[1].mean(rescaled), expected, rtol=1e-5)


def test_regression_recovers_a_sticks_coefficients_from_many_blocks_of_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    stops = X @ [1.0, -0.5] + 0.3 + rng.normal(size=5000) > 0
    chain, _ = run("reg", X, 20 * stops + rng.normal(size=5000), n_atoms=2, schedule=Schedule(100, 400))
    mode = optimize.minimize(
        lambda eta: eta @ eta / 2 - special.log_ndtr((2 * stops - 1) * (eta[0] + X @ eta[1:])).sum(),
        np.zeros(3),
    )
    coefficients = chain.coefficients[:, 0] * (1 if chain.mixture.atoms[-1, 0, 0] > 10 else -1)
    np.testing.assert_allclose(coefficients.mean(axis=0), mode.x, atol=0.015)
    design = np.c_[np.ones(5000), X]
    scores = design @ mode.x
    information = (
        design.T * stats.norm.pdf(scores) ** 2 / special.ndtr(scores) / special.ndtr(-scores) @ design
    )
    np.testing.assert_allclose(
        coefficients.std(axis=0), np.linalg.inv(information).diagonal() ** 0.5, rtol=0.3
    )


@pytest.mark.parametrize("method", ["reg, published", "lgp, published", "lgp"])
@pytest.mark.parametrize("family", FAMILIES)
def test_huge_and_collinear_predictors_give_finite_predictions(method, family):
    X, y = two_groups(60)
    X, y = np.c_[X, X, X.sum(axis=1)] * 1e6 + 1e7, (y > 15).astype(float) if FAMILIES[family].binary else y
    assert np.isfinite(run(method, X, y, family)[1].scores(X, y)).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n_rows", [12, 60])
@pytest.mark.parametrize("model", [capgm.PSBPReg(standardize=False), capgm.PSBPLGP(kernel_variance=1e7)])
def test_the_default_sampler_copes_with_huge_and_collinear_scores(model, n_rows, family):
    X, y = two_groups(n_rows)
    X, y = np.c_[X, X, X.sum(axis=1)] * 1e6 + 1e7, y > 10 if FAMILIES[family].binary else y
    model.set_params(family=family, n_burn=100, n_draws=40, thin=1)
    model.fit_chains(X, y, [model.sample_chain(X, y, np.random.SeedSequence(0))])
    assert np.isfinite(model.predictive_scores(X, y)).all()


def test_limits_are_refused_by_name():
    with pytest.raises(CapgmError, match="at most 5,000 rows and was given 5,001"):
        run("lgp", *two_groups(probit.MAX_GP_ROWS + 1))
    X, y = two_groups(20)
    with pytest.raises(CapgmError, match="standardize=True"):
        run("reg", X * 1e15, y)


def test_regression_with_more_predictors_than_rows_finds_the_clusters_from_a_start_that_cuts_them():
    rng = np.random.default_rng(0)
    is_high = np.arange(60) % 3 == 0
    X, y = rng.normal(size=(60, 600)) + is_high[:, None], 8 * is_high + rng.normal(size=60)
    assert probit.regression_run("collapsed", X, probit.RegressionSettings()) is runs.WideRegressionRun
    chain, predictor = run("reg, wide", X, y, standardize=True)
    assert np.median(chain.mixture.atom_counts.max(axis=1)) >= 35  # the start has four atoms of 15
    assert np.abs(predictor.mean(X) - 8 * is_high).mean() < 1
