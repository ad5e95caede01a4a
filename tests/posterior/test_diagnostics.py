import numpy as np
import pytest
from scipy.signal import lfilter

from capgm.posterior.diagnostics import diagnose

SETTINGS = {"n_burn": 2000, "n_draws": 1000, "thin": 4, "n_chains": 4, "n_atoms": 30, "sampler": "collapsed"}


def diagnosed(trace, moves=({},), **settings):
    return diagnose({"beta": np.asarray(trace)}, moves, {}, {**SETTINGS, **settings})


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("shape", [(4, 1000), (1, 1001)])
def test_independent_draws_converge(shape):
    result = diagnosed(noise(*shape))
    assert result.converged and result.advice == () and str(result).startswith("Converged")
    assert result.max_rhat == pytest.approx(1, abs=0.01)
    assert result.min_ess == pytest.approx(np.prod(shape), rel=0.2)


def test_the_effective_sample_size_of_an_autoregression():
    result = diagnosed(lfilter([1], [1, -0.8], noise(4, 5000)))
    assert result.ess["beta"] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)


@pytest.mark.parametrize(
    "trace",
    [
        noise(4, 1000) + [[0], [0], [0], [1.5]],
        noise(4, 1000) * [[1], [1], [1], [5]],
        np.repeat([[1], [2]], 1000, 1),
    ],
    ids=["shifted", "wider", "stuck"],
)
def test_chains_that_disagree_are_told_to_run_longer(trace):
    result = diagnosed(trace)
    assert not result.converged and 1.05 < result.max_rhat < np.inf
    assert "disagree on beta: raise n_burn from 2000 to" in result.advice[0]


def test_one_chain_that_drifts_is_caught():
    result = diagnosed(noise(1, 1000) + np.linspace(0, 3, 1000), n_chains=1, sampler="published")
    assert not result.converged
    assert "parts of the chain" in result.advice[0] and "collapsed" in result.advice[1]


def test_too_few_effective_draws():
    result = diagnosed(noise(1, 40), n_draws=40)
    assert not result.converged and "n_draws from 40 to" in result.advice[0]
    assert "too few draws" in str(diagnosed(noise(2, 3)))


def test_a_constant_is_no_evidence_against_a_fit():
    assert diagnosed(np.full((2, 500), 3)).converged


def test_acceptance_is_pooled_over_chains_that_made_different_moves():
    moves = [{"grow": (10, 1)}, {"grow": (30, 9), "prune": (5, 1)}]
    assert diagnosed(noise(2, 500), moves).acceptance == {"grow": 0.25, "prune": 0.2}


@pytest.mark.parametrize(
    "share, n_clusters, is_advised", [(0.4, 25, True), (0.001, 25, False), (0.4, 4, False)]
)
def test_a_truncation_that_binds_is_named(share, n_clusters, is_advised):
    result = diagnose({"n_clusters": np.full((2, 500), n_clusters)}, [{}], {"n_atoms": share}, SETTINGS)
    assert result.truncation == {"n_atoms": share}
    assert result.advice == ("40% of the draws used the last atom: raise n_atoms from 30.",) * is_advised
