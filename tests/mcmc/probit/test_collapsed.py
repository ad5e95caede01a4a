"""Geweke tests of the collapsed sampler in its three forms, with a stick move before every sweep."""

import numpy as np
import pytest

from capgm.mcmc.draws import Schedule
from capgm.mcmc.probit.collapsed import hamiltonian, laplace, runs, spaces
from capgm.posterior.probit import ProbitPredictor
from tests.mcmc.probit.test_joint_distribution import (
    FAMILIES,
    N_ATOMS,
    N_ROWS,
    Process,
    Regression,
    X,
    statistics,
    tally,
    weights_from,
)
from tests.support.geweke import Z_LIMIT, geweke_scores, worst

FORMS = {
    "reg": (runs.CollapsedRegressionRun, Regression(), "normal"),
    "wide": (runs.WideRegressionRun, Regression(), "normal"),
    "lgp": (runs.CollapsedGPRun, Process(), "counts"),
}


@pytest.fixture(autouse=True)
def stick_move_every_sweep(monkeypatch):
    monkeypatch.setattr(runs.CollapsedRun, "sweeps_per_call", 1)
    monkeypatch.setattr(hamiltonian, "N_STEPS", 5)


def put_at(run, labels, atoms, scores, latents):
    chain = run.chain
    chain.labels[:] = labels
    response = chain.response
    chain.atoms.parameters[:] = (atoms - [response.centre, 0]) / [response.scale, response.scale**2]
    tally(response, chain.labels, chain.atoms)
    if not isinstance(run, runs.LatentRun):
        chain.coefficients[:-1] = np.linalg.lstsq(chain.prior.basis, scores.T, rcond=None)[0].T
        chain.scores[:-1, :N_ROWS] = scores
    else:
        run.start_at(latents)


def run_geweke(form, repeats, n_sweeps=3):
    new_run, method, family = FORMS[form]
    family = FAMILIES[family]

    def before_and_after(rng):
        atoms, scores = family.sample_prior(N_ATOMS, rng), method.prior_scores(rng)
        latents = rng.normal(scores[:, :N_ROWS])
        labels = np.vstack([latents > 0, np.ones(N_ROWS)]).argmax(axis=0)
        y = family.sample(atoms[labels], rng)
        run = new_run(y, X[:N_ROWS], family, method.settings, np.random.SeedSequence(rng.integers(2**62)))
        put_at(run, labels, atoms, scores[:, :N_ROWS], latents)
        draws = run.sample(Schedule(n_sweeps - 1, 1))
        weights = ProbitPredictor([draws], family).atom_weights(X)[0]
        after = statistics(family, y, draws.mixture.labels[0], draws.mixture.atoms[0], weights)
        return statistics(family, y, labels, atoms, weights_from(scores)), after

    return geweke_scores(before_and_after, repeats)


@pytest.mark.parametrize("form", FORMS)
def test_sampler_keeps_the_joint_distribution(form):
    scores = run_geweke(form, 700)
    assert worst(scores) < Z_LIMIT, scores


def test_a_reordering_that_ignores_the_sticks_likelihood_is_caught(monkeypatch):
    monkeypatch.setattr(laplace.StickPosterior, "log_white_density", lambda *_: 0.0)
    assert worst(run_geweke("reg", 300)) > Z_LIMIT


def test_a_stick_drawn_too_near_its_mode_is_caught(monkeypatch):
    monkeypatch.setattr(laplace.StickPosterior, "slide", lambda self, w, rng: self.mode)
    assert worst(run_geweke("reg", 700)) > Z_LIMIT


def test_a_trajectory_that_lets_the_last_atom_empty_is_caught(monkeypatch):
    def unheld(log_densities, labels):
        return np.exp(log_densities - log_densities.max(axis=0)).astype(np.float32)

    monkeypatch.setattr(hamiltonian, "_holding_last_atom", unheld)
    assert worst(run_geweke("reg", 300)) > Z_LIMIT


@pytest.mark.parametrize("form", ["wide", "lgp"])
def test_rows_that_are_drawn_under_a_wrong_precision_are_caught(form, monkeypatch):
    factor = spaces.latent_factor
    monkeypatch.setattr(spaces, "latent_factor", lambda covariance: factor(covariance * 0.2))
    assert worst(run_geweke(form, 300)) > Z_LIMIT
