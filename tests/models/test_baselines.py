"""The baselines' intervals and quantiles, on data for which each is the right model or near it."""

import pickle
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor

from capgm.data.generators import GENERATORS
from capgm.data.generators.sample import checked_sample
from capgm.errors import CapgmError
from capgm.models.baselines.bart import BART
from capgm.models.baselines.least_squares import LeastSquares
from capgm.models.baselines.quantile_forest import QuantileForest
from capgm.models.count_regression import NegativeBinomialRegression
from capgm.study.measures import built_in

TRAIN, TEST = (
    checked_sample(GENERATORS["step"].generate(np.random.default_rng(n), n, n_predictors=2))
    for n in (300, 1000)
)


def test_least_squares_covers_95_percent_even_with_three_degrees_of_freedom():
    rng, covered = np.random.default_rng(0), []
    for _ in range(250):
        X = rng.normal(size=(26, 2))
        mean = X @ [1, -2] + 3
        y = rng.normal(mean)
        model = LeastSquares().fit(X[:6], y[:6])
        intervals = (model.predict_interval(X[6:]), mean), (model.predict_quantiles(X[6:], [0.025, 0.975]), y)
        covered.append([np.mean((ends[:, 0] < v[6:]) & (v[6:] < ends[:, 1])) for ends, v in intervals])
    assert np.all(np.abs(np.mean(covered, axis=0) - 0.95) < 4 * stats.sem(covered))


def test_least_squares_agrees_with_the_textbook_and_ignores_redundant_columns():
    x, y = TRAIN.X["X1"].to_numpy(), TRAIN.y
    line, margin = stats.linregress(x, y), stats.t.ppf(0.975, len(y) - 2)
    model = LeastSquares().fit(np.column_stack([x, 1e6 * x, np.ones(len(x))]), y)
    ends = line.intercept + np.array([-margin, margin]) * line.intercept_stderr
    assert model.predict_interval([[0, 0, 1]])[0] == pytest.approx(ends)
    values = np.linspace(-10, 15, 501)
    density = np.exp(model.log_predictive_density([[0, 0, 1]] * len(values), values))
    assert np.trapezoid(density, values) == pytest.approx(1)
    with pytest.raises(NotImplementedError, match="cannot estimate the noise"):
        LeastSquares().fit([[0], [1]], [0, 1]).predict_interval([[2]])


def test_count_regression_covers_95_percent():
    rng, covered = np.random.default_rng(0), []
    for _ in range(80):
        X = rng.normal(size=(300, 2))
        mean = np.exp(3 + X @ [0.5, 0])
        y = rng.negative_binomial(3, 3 / (3 + mean))
        model = NegativeBinomialRegression().fit(X[20:], y[20:])
        intervals = (
            (model.predict_interval(X[:20]), mean),
            (model.predict_quantiles(X[:20], [0.025, 0.975]), y),
        )
        covered.append([np.mean((ends[:, 0] <= v[:20]) & (v[:20] <= ends[:, 1])) for ends, v in intervals])
    assert np.all(np.abs(np.mean(covered, axis=0) - 0.95) < 4 * stats.sem(covered))


def test_the_quantile_forest_has_a_forests_mean_and_nearly_the_true_quantiles():
    settings = {"n_estimators": 20, "min_samples_leaf": 15, "max_features": 1.0, "random_state": 0}
    model = QuantileForest(**settings).fit(TRAIN.X, TRAIN.y)
    forest = RandomForestRegressor(**settings).fit(TRAIN.X, TRAIN.y)
    assert model.predict(TEST.X) == pytest.approx(forest.predict(TEST.X), abs=1e-5)
    assert built_in(model, TRAIN, TEST).metrics["crps_test"] == pytest.approx(1 / np.sqrt(np.pi), rel=0.15)


def test_the_quantile_forest_agrees_with_the_library_and_stays_small_with_many_zeros():
    from quantile_forest import RandomForestQuantileRegressor

    y, levels = np.where(TRAIN.X["X1"] < np.median(TRAIN.X["X1"]), 0, np.exp(TRAIN.y)), np.linspace(0, 1, 21)
    model = QuantileForest(n_estimators=10, random_state=0).fit(TRAIN.X, y)
    peer = RandomForestQuantileRegressor(max_samples_leaf=None, **model.get_params()).fit(TRAIN.X, y)
    theirs = peer.predict(TEST.X[:100], levels.tolist(), weighted_leaves=True)
    assert model.predict_quantiles(TEST.X[:100], levels) == pytest.approx(theirs, rel=1e-8, abs=1e-8)
    assert len(pickle.dumps(model)) < 10 * len(y) * 50  # 50 bytes for each tree and row


def test_bart_on_the_logarithm_answers_in_the_responses_own_units():
    settings = {"n_warm_starts": 2, "n_burn": 20, "n_draws": 20, "random_state": 2**32 - 1}
    plain = BART(**settings).fit(TRAIN.X, np.log(np.exp(TRAIN.y)))
    logged = BART("auto", **settings).fit(TRAIN.X, np.exp(TRAIN.y))
    found = built_in(plain, TRAIN, TEST).metrics
    assert 0.9 < found["coverage_y"] < 0.98 and 0 < found["kl_test"] < 0.25 and found["coverage_mean"] > 0.7
    X, y = TEST.X[:50], TEST.y[:50]
    assert logged.predict_quantiles(X) == pytest.approx(np.exp(plain.predict_quantiles(X)))
    assert logged.predictive_scores(X, np.exp(y)).lppd == pytest.approx(
        plain.predictive_scores(X, y).lppd - y
    )
    # The noise has variance 1, so the mean is about exp(1/2) times the median.
    assert np.mean(logged.predict(X) / np.exp(plain.predict(X))) == pytest.approx(np.exp(0.5), rel=0.2)


def test_bart_takes_a_frame_of_one_column():
    model = BART(n_warm_starts=1, n_burn=1, n_draws=2).fit(TRAIN.X[["X1"]], TRAIN.y)
    assert model.predict(TEST.X[["X1"]]).shape == TEST.y.shape


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "stochtree", None)
    with pytest.raises(CapgmError, match=r"needs stochtree.*capgm\[real\]"):
        BART()
