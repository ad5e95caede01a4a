import numpy as np
import pandas as pd
import pytest
from scipy import stats

import capgm
from capgm import CapgmError
from capgm.models.response_shape import prefers_logarithm
from tests.support.fits import pooled, short

NEW = pd.DataFrame({"x": [0.2, 0.8]})
TRUTH = stats.lognorm(0.5, scale=np.exp([[4.0], [7.0]]))


def costs(n=600, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.random(n)})
    return X, np.exp(4 + 3 * (X["x"] >= 0.5) + rng.normal(0, 0.5, n))


@pytest.fixture(scope="module")
def model():
    return pooled(short("capgm", transform="auto", n_draws=100), *costs())


def test_means_quantiles_and_densities_are_in_the_responses_own_units(model):
    assert model.transform_ == "log" and (np.bincount(model.labels_) > 6).sum() == 2
    np.testing.assert_allclose(model.predict(NEW)[1], TRUTH.mean()[1], rtol=0.1)
    low, high = model.predict_interval(NEW).T
    assert np.all((low < TRUTH.mean().ravel()) & (TRUTH.mean().ravel() < high))
    shares = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(model.predict_quantiles(NEW, shares), TRUTH.ppf(shares), rtol=0.12)
    draws = model.sample_predictive(NEW, 2000, random_state=0)
    np.testing.assert_allclose(np.median(draws, axis=1), TRUTH.median().ravel(), rtol=0.1)
    grid = np.geomspace(1, 1e5, 400)
    np.testing.assert_allclose(np.trapezoid(model.predictive_density(NEW, grid), grid), 1, atol=0.01)
    scores = model.predictive_scores(NEW, [60, 1000])
    np.testing.assert_allclose(scores.lppd, TRUTH.logpdf([[60], [1000]]).ravel(), atol=0.15)
    np.testing.assert_allclose(scores.mean, model.predict(NEW))
    assert not model.predictive_density(NEW, [-1, 0]).any()
    np.testing.assert_array_equal(model.training_data_[1], costs()[1])
    assert model.profiles()["response_max"].max() == costs()[1].max()


def test_a_saved_model_keeps_its_scale(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = capgm.load(tmp_path / "model")
    assert loaded.transform_ == "log" and loaded.get_params()["transform"] == "auto"
    np.testing.assert_array_equal(loaded.predict(NEW), model.predict(NEW))


def test_auto_takes_the_logarithm_only_where_errors_multiply():
    X, y = costs()
    noise = np.random.default_rng(1).normal(size=len(y))
    assert prefers_logarithm(X, y.to_numpy()) and prefers_logarithm(X, y.to_numpy() * 1e-9)
    skewed_by_its_predictor = 5 + np.exp(5 * X["x"].to_numpy()) + noise
    assert not prefers_logarithm(X, skewed_by_its_predictor)
    assert not prefers_logarithm(X, 100 + noise)
    assert not prefers_logarithm(X, np.append(y[1:], 0))


def test_a_skewed_response_is_advised_the_logarithm_and_not_more_atoms(model):
    advice = " ".join(pooled(short("capgm", n_atoms=5, n_chains=1), *costs()).diagnostics_.advice)
    assert 'transform="log"' in advice and "n_atoms" not in advice
    assert "skewed" not in str(model.diagnostics_)


def test_what_has_no_logarithm_is_refused():
    X, y = costs(20)
    y[3] = 0
    with pytest.raises(CapgmError, match="has 0.0 in row 3.*positive"):
        short("dp", transform="log").fit(X, y)
    with pytest.raises(CapgmError, match="not the negative-binomial family"):
        short("dp", "negative-binomial", transform="log").check_settings()
