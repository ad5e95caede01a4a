"""Geweke tests through the public samplers and the predictor, with a held-out row among the statistics."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from capgm.mcmc.compilation import step
from capgm.mcmc.draws import Schedule
from capgm.mcmc.families import NegativeBinomial, Normal
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit import GPSettings, RegressionSettings, chain, gp, regression, runs
from capgm.posterior.probit import ProbitPredictor
from tests.support.geweke import Z_LIMIT, geweke_scores, worst

N_ROWS, N_ATOMS = 9, 5
FAMILIES = {"normal": Normal(1.0, 4.0, 4.0, 3.0), "counts": NegativeBinomial(4.0, 1.0, 4.0, 3.0, 0.5)}
# The last row is held out. A repeated row makes the process's covariance singular.
X = np.random.default_rng(0).normal(size=(N_ROWS + 1, 2))
X[1] = X[0]


class Regression:
    settings = RegressionSettings(N_ATOMS, coefficient_mean=-0.3, coefficient_variance=0.6)
    sample = staticmethod(runs.sample_probit_regression)

    def prior_scores(self, rng):
        return rng.normal(-0.3, np.sqrt(0.6), (N_ATOMS - 1, 3)) @ np.c_[np.ones(len(X)), X].T

    def break_sticks(self, patch):
        """Halve the Gram matrices."""
        new_grams = regression.new_grams
        patch.setattr(regression, "new_grams", lambda design, *rest: new_grams(design * 0.7, *rest))


class Process:
    settings = GPSettings(N_ATOMS, kernel_variance=1.5)
    sample = staticmethod(runs.sample_probit_gp)
    distances = cdist(X, X, "mahalanobis", VI=np.linalg.inv(np.cov(X[:N_ROWS].T)))
    variances, directions = np.linalg.eigh(1.5 * np.exp(-distances / np.sqrt(2 * 2)))
    root = directions * np.sqrt(variances.clip(0))

    def prior_scores(self, rng):
        return rng.normal(size=(N_ATOMS - 1, len(X))) @ self.root.T

    def break_sticks(self, patch):
        """Shrink the conditional covariance."""
        conditional_root = gp.conditional_root
        patch.setattr(gp, "conditional_root", lambda prior: conditional_root(prior * 0.4))


def weights_from(scores):
    stop = np.vstack([special.ndtr(scores), np.ones(scores.shape[1])])
    return (stop * np.vstack([np.ones(scores.shape[1]), np.cumprod(1 - stop[:-1], axis=0)])).T


def statistics(family, y, labels, atoms, weights):
    own = weights[np.arange(N_ROWS), labels]
    return {
        "mean label": labels.mean(),
        "last label": labels.max(),
        "clusters": np.unique(labels).size,
        "twins together": labels[0] == labels[1],
        "first location": atoms[0, 0],
        "first location squared": atoms[0, 0] ** 2,
        "first dispersion": np.log(atoms[0, 1]),
        "own dispersion": np.log(atoms[labels, 1]).mean(),
        "log likelihood": family.log_density(y, atoms[labels]).mean(),
        "own weight": own.mean(),
        "first weight": weights[:, 0].mean(),
        "first weight's spread": ((weights[:, 0] - 0.5) ** 2).mean(),
        "second weight": weights[:, 1].mean(),
        "last weight": weights[:, -1].mean(),
        "held-out weight's spread": (weights[-1, 0] - 0.5) ** 2,
        "held-out weight by first count": (weights[-1, 0] - 0.5) * ((labels == 0).mean() - 0.5),
        "held-out mean by response": np.tanh(weights[-1] @ family.mean(atoms) - 2) * np.tanh(y.mean() - 2),
    }


@step
def tally(response, labels, atoms):
    tally_atoms(by_reference(response), labels, by_reference(atoms))


def run_geweke(method, family, patch, repeats, assumed_family=None):
    def before_and_after(rng):
        atoms, scores = family.sample_prior(N_ATOMS, rng), method.prior_scores(rng)
        weights = weights_from(scores)
        labels = (weights[:N_ROWS, :-1].cumsum(axis=1) < rng.random((N_ROWS, 1))).sum(axis=1)
        y = family.sample(atoms[labels], rng)

        def start_at_the_truth(rows, *rest):
            state = chain.new_chain(y[rows.astype(int)], *rest)
            rows, response = rows.astype(int), state.response
            state.labels[:] = labels[rows]
            state.scores[:-1, :N_ROWS] = scores[:, rows]
            state.atoms.parameters[:] = (atoms - [response.centre, 0]) / [response.scale, response.scale**2]
            tally(response, state.labels, state.atoms)
            return state

        # Row numbers stand in for the response, to follow any reordering of the rows.
        patch.setattr(runs, "new_chain", start_at_the_truth)
        seed = np.random.SeedSequence(int(rng.integers(2**62)))
        draws = method.sample(
            np.arange(N_ROWS), X[:N_ROWS], assumed_family or family, method.settings, Schedule(30, 1), seed
        )
        after = (
            draws.mixture.labels[0],
            draws.mixture.atoms[0],
            ProbitPredictor([draws], family).atom_weights(X)[0],
        )
        return statistics(family, y, labels, atoms, weights), statistics(family, y, *after)

    return geweke_scores(before_and_after, repeats)


each_method = pytest.mark.parametrize("method", [Regression(), Process()], ids=["reg", "lgp"])
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


@each_method
@each_family
def test_sampler_keeps_the_joint_distribution(method, family, monkeypatch):
    scores = run_geweke(method, family, monkeypatch, 2000)
    assert worst(scores) < Z_LIMIT, scores


@each_method
@each_family
def test_a_broken_stick_conditional_is_caught(method, family, monkeypatch):
    method.break_sticks(monkeypatch)
    assert worst(run_geweke(method, family, monkeypatch, 400)) > Z_LIMIT


@each_method
@pytest.mark.parametrize(
    ("name", "assumed"),
    [("normal", Normal(1.0, 4.0, 5.5, 3.0)), ("counts", NegativeBinomial(4.0, 1.4, 4.0, 3.0, 0.5))],
)
def test_a_broken_dispersion_conditional_is_caught(method, name, assumed, monkeypatch):
    assert worst(run_geweke(method, FAMILIES[name], monkeypatch, 400, assumed)) > Z_LIMIT
