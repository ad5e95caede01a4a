"""The Monte Carlo error and the drift of an answer, on chains whose behaviour is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from capgm.posterior.stability import EFFECT, INCLUSION, PREDICTIONS, Stability, judge_answer


def chains(n_chains=16, n_draws=100, n_parts=200, correlation=0.5, seed=0):
    """Stationary, with mean 0 and variance 1. The parts are independent."""
    noise = np.random.default_rng(seed).normal(size=(n_chains, 200 + n_draws, n_parts))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 200:]


@pytest.mark.parametrize(
    ("n_chains", "correlation", "stuck"), [(16, 0, 0), (16, 0.9, 0), (16, 0, 1), (1, 0.5, 0)]
)
def test_the_claimed_error_is_the_actual_one(n_chains, correlation, stuck):
    draws = chains(n_chains, 400, 400, correlation)
    draws += stuck * np.random.default_rng(1).normal(size=(n_chains, 1, 400))
    actual = np.sqrt(np.mean(draws.mean(axis=(0, 1)) ** 2))  # itself known to 1 / sqrt(800)
    assert judge_answer(PREDICTIONS, "", draws, 1.0).error == pytest.approx(actual, rel=0.15)


@pytest.mark.parametrize(("kind", "n_parts"), [(PREDICTIONS, 200), (EFFECT, 1)])
def test_chains_that_agree_but_drift_together_are_not_stable(kind, n_parts):
    still = chains(n_parts=n_parts)
    drifting = judge_answer(kind, "dose", still + np.linspace(1, 0, 100)[:, None], 1.0)
    assert drifting.shortfall < 1 and drifting.is_drifting and not drifting.is_stable
    assert judge_answer(kind, "dose", still, 1.0).is_stable


def test_chance_is_seldom_taken_for_drift():
    parts = np.moveaxis(chains(correlation=0.7, n_parts=500), 2, 0)
    assert np.mean([judge_answer(EFFECT, "", part[..., None], 1.0).is_drifting for part in parts]) < 0.02


def test_chains_in_different_modes_stall_unless_something_drifts_and_the_words_name_the_answer():
    in_two_modes = np.repeat(np.arange(16) % 2, 100).reshape(16, 100, 1)
    stuck = judge_answer(INCLUSION, "age", in_two_modes, 1.0)
    steady = judge_answer(INCLUSION, "dose", np.ones((16, 100, 1)), 1.0)
    predictions = judge_answer(PREDICTIONS, "", chains(), 1.0)
    stability = Stability((predictions, stuck, steady))
    assert stability.has_stalled(2) and not stability.has_stalled(10)
    assert not Stability((predictions._replace(drift=1), stuck)).has_stalled(2)
    assert "predictions are stable" in stability.in_words()
    assert "inclusion probabilities are stable except for age." in stability.in_words()
