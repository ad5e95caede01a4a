"""What the location-scale and Bernoulli families add to the estimators."""

import numpy as np
import pytest
from scipy.stats import norm

import capgm
from capgm.errors import CapgmError
from tests.support.fits import pooled, short

RNG = np.random.default_rng(5)
X = RNG.random((400, 2))
UP, NOISE = X[:, 0] > 0.5, RNG.normal(size=400)
PROBES = np.array([[0.2, 0.5], [0.8, 0.5]])


def test_each_atom_learns_its_own_variance():
    model = pooled(short("capgm", "location-scale"), X, NOISE * np.where(UP, 3, 0.2))
    lower, upper = model.predict_quantiles(PROBES, [0.1, 0.9]).T
    np.testing.assert_allclose(upper - lower, 2 * 1.2816 * np.array([0.2, 3]), rtol=0.2)


def fit_beside_untied_twin(y, twin):
    """How many clusters a shape takes is up to the prior. A collapse would add one for each tied value."""
    model, untied = (pooled(short("dp", "location-scale", thin=20), X, values) for values in (y, twin))
    counts = [each.count_summary().loc["n_clusters_1pct", "mean"] for each in (model, untied)]
    assert counts[0] < counts[1] + 1
    return model, np.sqrt(model._posterior.mixture.atoms[..., 1].min()) / (1 - 1e-9)


def test_rounding_collapses_no_atom_and_leaves_the_density_smooth():
    y = np.round(NOISE)
    model, least_sd = fit_beside_untied_twin(y, NOISE)
    assert least_sd >= 0.5
    points = np.arange(-1, 1.1, 0.5)
    density = model.predictive_density(X[:1], points)[0]
    np.testing.assert_allclose(density, norm.pdf(points, y.mean(), y.std()), rtol=0.15)


def test_many_zeros_collapse_no_atom_and_leave_the_rest_its_shape():
    y = np.maximum(NOISE, 0)
    narrowest = 0.05 * y.std()
    model, least_sd = fit_beside_untied_twin(y, np.where(y > 0, y, narrowest * NOISE[::-1]))
    assert least_sd >= narrowest
    shares = [0.25, 0.75, 0.9]
    np.testing.assert_allclose(model.predict_quantiles(X[:1], shares)[0], np.quantile(y, shares), atol=0.1)


def test_one_gross_outlier_leaves_the_other_rows_predictions_alone():
    y = np.append(4.0 * UP[:-1] + NOISE[:-1], 1e7)
    model = pooled(short("capgm", "location-scale"), X, y)
    np.testing.assert_allclose(model.predict_quantiles(PROBES, [0.16, 0.84]), [[-1, 1], [3, 5]], atol=0.35)


@pytest.mark.parametrize("method", ["capgm", "cam", "psbp-reg"])
def test_probabilities_follow_the_groups(method, tmp_path):
    y, groups = np.where(UP, 1.28, -0.84) > NOISE, UP[:, None] * 1.0
    model = pooled(short(method, "bernoulli"), groups, y)
    chances = model.predict_proba([[0], [1]])
    np.testing.assert_allclose(chances[:, 1], [y[~UP].mean(), y[UP].mean()], atol=0.02)
    np.testing.assert_allclose(chances, model.predictive_density([[0], [1]], [0, 1]), atol=1e-6)
    np.testing.assert_allclose(np.exp(model.predictive_scores([[0], [1]], [1, 1]).lppd), chances[:, 1], 1e-4)
    assert model.predict_quantiles([[0], [1]], [0.5, 0.99]).tolist() == [[0, 1], [1, 1]]
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(capgm.load(tmp_path / "model").predict_proba([[0], [1]]), chances)


def test_only_zeros_and_ones_have_probabilities():
    assert not hasattr(capgm.CAPGM(), "predict_proba")
    with pytest.raises(CapgmError, match=r"2 in row 0.*The bernoulli family needs 0 or 1"):
        short("dp", "bernoulli").fit(X, np.append(2, UP[1:]))
