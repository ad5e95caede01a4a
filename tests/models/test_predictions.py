"""One contract for the predictions of all five methods, under both families."""

import numpy as np
import pytest
from scipy.special import ndtr

from capgm import CapgmError
from capgm.models import METHODS
from tests.support.fits import FAMILIES, clinic_fit, clinic_table

every_fit = pytest.mark.parametrize("method, family", [(m, f) for m in METHODS for f in FAMILIES])


def predictive_cdf(model, X, values):
    """At one value for each row."""
    posterior = model._posterior
    by_atom = model.family_.cdf(values[:, None], posterior.mixture.atoms[:, None])
    return (posterior.atom_weights(model._design(X)) * by_atom).sum(axis=2).mean(axis=0)


@every_fit
def test_scores_agree_with_the_density_and_the_estimand(method, family):
    model, X, y = clinic_fit(method, family)
    X, y = X[:9], y[:9]
    scores = model.predictive_scores(X, y)
    np.testing.assert_allclose(np.log(model.predictive_density(X, y).diagonal()), scores.lppd, atol=1e-4)
    np.testing.assert_array_equal(model.log_predictive_density(X, y), scores.lpds)
    assert np.all(scores.lpds < scores.lppd)
    summary = model.estimand(X, lambda a, b: a if family == "normal" else b * (1 - a) / a, probability=0.8)
    np.testing.assert_allclose(summary["mean"], model.predict(X), atol=1e-4)
    np.testing.assert_allclose(summary[["lower", "upper"]], model.predict_interval(X, 0.8), atol=1e-9)


@every_fit
def test_quantiles_invert_the_predictive_distribution(method, family):
    model, X, _ = clinic_fit(method, family)
    X, shares = X[:6], [0.001, 0.3, 0.975]
    for share, values in zip(shares, model.predict_quantiles(X, shares).T, strict=True):
        if family == "normal":
            tolerance = 0.02 * min(share, 1 - share)
            np.testing.assert_allclose(predictive_cdf(model, X, values), share, atol=tolerance)
        else:
            assert np.all(predictive_cdf(model, X, values) >= share - 1e-6)
            assert np.all(predictive_cdf(model, X, values - 1) < share + 1e-6)


@every_fit
def test_draws_follow_the_predictive_distribution(method, family):
    model, X, y = clinic_fit(method, family)
    draws = model.sample_predictive(X[:4], 3000, random_state=1)
    np.testing.assert_array_equal(draws, model.sample_predictive(X[:4], 3000, random_state=1))
    for value in np.quantile(y, [0.2, 0.5, 0.8], method="lower"):
        expected = predictive_cdf(model, X[:4], np.full(4, value))
        np.testing.assert_allclose(np.mean(draws <= value, axis=1), expected, atol=0.04)


def test_an_estimands_interval_holds_the_right_share_of_draws():
    model, X, _ = clinic_fit("capgm")
    posterior, rows = model._posterior, X[10:15]
    summary = model.estimand(rows, lambda mean, variance: ndtr((mean - 7) / np.sqrt(variance)), 0.9)
    exceeds = 1 - model.family_.cdf(7, posterior.mixture.atoms[:, None])
    draws = (posterior.atom_weights(model._design(rows)) * exceeds).sum(axis=2)
    np.testing.assert_allclose(
        summary[["lower", "upper"]].T, np.quantile(draws, [0.05, 0.95], axis=0), atol=1e-6
    )
    assert summary.index.equals(rows.index)


@pytest.mark.parametrize("method", ["capgm", "psbp-reg", "psbp-lgp"])
def test_predictors_improve_on_the_dp_out_of_sample(method):
    X, y = clinic_table(seed=1)
    gain = (
        clinic_fit(method)[0].predictive_scores(X, y).lppd - clinic_fit("dp")[0].predictive_scores(X, y).lppd
    )
    assert gain.mean() > 0.1


def test_new_rows_join_the_cluster_of_their_kind():
    model = clinic_fit("capgm")[0]
    X, y = clinic_table(seed=1)
    means = model.profiles()["response_mean"].to_numpy()
    truth = 6 * (X["age"] >= 50) + 12 * (X["site"] == "B")
    alone, given = model.membership_probabilities(X), model.membership_probabilities(X, y)
    for shares in (alone, given):
        np.testing.assert_allclose(shares.sum(axis=1), 1)
        assert (
            np.mean(np.abs(means[shares.drop(columns="new").idxmax(axis=1).astype(int)] - truth) < 1) > 0.95
        )
    assert given.max(axis=1).mean() > alone.max(axis=1).mean()
    assert model.membership_probabilities(X[:1], [-25])["new"].item() > 0.99


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda model, X: model.predict_interval(X, 95), "probability must be a number above 0 and below 1"),
        (lambda model, X: model.predict_quantiles(X, [0.5, 1]), "quantiles must be above 0"),
        (lambda model, X: model.sample_predictive(X, 0), "n_samples must be"),
        (lambda model, X: model.estimand(X, lambda a, b: a.sum()), "function must return"),
        (lambda model, X: model.log_predictive_density(X, [1, 2]), "2 values, but X has 120 rows"),
        (lambda model, X: model.partition("group"), "level must be 'cluster' here"),
        (lambda model, X: model.partition(loss="binder"), "'dahl' or 'vi'"),
        (lambda model, X: model.co_clustering(rows=[500]), "positions among the 120"),
        (lambda model, X: model.co_clustering(rows=[0] * 10_001), "at most 10,000 rows"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(CapgmError, match=message):
        call(*clinic_fit("dp")[:2])
