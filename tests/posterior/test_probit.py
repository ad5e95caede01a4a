"""The float32 predictions against the formulas, in float64."""

import pickle

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from capgm.mcmc import probit
from capgm.mcmc.draws import Schedule
from capgm.posterior.probit import ROWS_PER_PASS, ProbitPredictor
from tests.support.fits import PROBIT_FAMILIES as FAMILIES


def stick_scores(chain, X):
    if isinstance(chain, probit.RegressionDraws):
        return chain.coefficients @ np.c_[np.ones(len(X)), (X - chain.centre) / chain.scale].T
    variance = float(chain.kernel_variance)
    between = variance * np.exp(-cdist(chain.points, (X - chain.centre) @ chain.whitening))
    within = variance * np.exp(-cdist(chain.points, chain.points))
    smoother = np.linalg.solve(within + np.eye(len(within)), between)
    scores = np.repeat(chain.noise[:, :, None] * np.sqrt(variance), len(X), axis=2).astype(float)
    for draw, latents in enumerate(np.split(chain.latents, np.cumsum(chain.n_sticks)[:-1])):
        noise = chain.noise[draw, : len(latents), None]
        scores[draw, : len(latents)] = latents @ smoother + noise * np.sqrt(
            variance - (between * smoother).sum(0)
        )
    return scores


def log_weights(chains, X):
    scores = np.concatenate([stick_scores(chain, X) for chain in chains]).swapaxes(1, 2)
    zeros = np.zeros((*scores.shape[:2], 1))
    log_reach = np.dstack([zeros, special.log_ndtr(-scores).cumsum(axis=2)])
    return log_reach + np.dstack([special.log_ndtr(scores), zeros])


@pytest.fixture(
    scope="module",
    params=[(method, family) for method in ("reg", "lgp") for family in FAMILIES],
    ids="-".join,
)
def fitted(request):
    method, name = request.param
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80 + ROWS_PER_PASS + 5, 3)) + 5
    y = rng.poisson(np.where(X[:, 0] > 5, 30, 3)) + (1e6 if name == "normal" else 0.0)
    y[-1] += 5000
    y = (y > 10).astype(float) if FAMILIES[name].binary else y
    X[-2] *= 20
    family = FAMILIES[name].for_response(y[:80])
    sample, settings = probit.sample_probit_gp, probit.GPSettings(12, 2.0)
    if method == "reg":
        sample, settings = probit.sample_probit_regression, probit.RegressionSettings(12, standardize=True)
    seeds = np.random.SeedSequence(0).spawn(2)
    chains = [sample(y[:80], X[:80], family, settings, Schedule(50, 6, 5), seed) for seed in seeds]
    return chains, family, X, y


def test_weights(fitted):
    chains, family, X, _ = fitted
    weights = ProbitPredictor(chains, family).atom_weights(X)
    np.testing.assert_allclose(weights, np.exp(log_weights(chains, X)), rtol=1e-3, atol=1e-30)


def test_means_and_densities_even_far_from_the_data(fitted):
    chains, family, X, y = fitted
    atoms, logs = np.concatenate([chain.mixture.atoms for chain in chains]), log_weights(chains, X)
    log_densities = special.logsumexp(logs + family.log_density(y[:, None], atoms[:, None]), axis=2)
    predictor = ProbitPredictor(chains, family)
    means, lpds, lppd = predictor.scores(X, y)
    np.testing.assert_allclose(means, np.einsum("mih,mh->i", np.exp(logs), family.mean(atoms)) / 12, 0, 1e-4)
    np.testing.assert_allclose(lpds, log_densities.mean(axis=0), 1e-5, 1e-5)
    np.testing.assert_allclose(lppd, special.logsumexp(log_densities, axis=0, b=1 / 12), 1e-5, 1e-5)
    np.testing.assert_array_equal(predictor.mean(X), means)


def test_a_row_does_not_depend_on_the_others_or_on_pickling(fitted):
    chains, family, X, y = fitted
    predictor = ProbitPredictor(chains, family)
    together = np.array(predictor.scores(X, y))
    copied = pickle.loads(pickle.dumps(predictor))
    for row in (0, 300, -1):
        np.testing.assert_allclose(np.ravel(copied.scores(X[[row]], y[[row]])), together[:, row], rtol=1e-5)
