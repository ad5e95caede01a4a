"""With one atom the likelihood is flat, so a chain must return the prior, and the paper's properties."""

from functools import cache

import numpy as np
import pytest

from capgm.mcmc.draws import Schedule
from capgm.mcmc.nested import NestedSettings, TreeGroups, TreeSettings, sample_nested
from capgm.mcmc.nested.sticks import draw_weights, new_sticks
from capgm.mcmc.nested.tree.prior import new_tree_prior
from capgm.mcmc.random import new_rng
from tests.support.exact_posterior import depth_prior
from tests.support.nested_prior import FAMILIES, choose, row_codes

X = np.random.default_rng(0).uniform(size=(30, 3))
TREE = TreeSettings(max_depth=6, move_probabilities=(0.3, 0.15, 0.05, 0.5))
ALPHA, BETA, N_DRAWS = 1.5, 0.8, 8000


@cache
def flat_chain(sampler):
    # The response follows the first predictor, so the collapsed sampler's proposals are far from the prior.
    settings, schedule = (
        NestedSettings(sampler, 4, 1),
        Schedule(100, N_DRAWS, 25 if sampler == "published" else 3),
    )
    seed = np.random.SeedSequence(0)
    return sample_nested(5 * X[:, 0], TreeGroups(X, TREE), FAMILIES["normal"], settings, schedule, seed)


def assert_mean(values, expected):
    batches = np.reshape(values, (50, -1)).mean(1)
    assert abs(batches.mean() - expected) < 4 * batches.std(ddof=1) / np.sqrt(50)


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
def test_a_flat_likelihood_returns_the_tree_prior(sampler):
    tree = flat_chain(sampler).tree
    for depth, probability in enumerate(depth_prior(TREE)):
        assert_mean(tree.depth == depth, probability)
    for j, column in enumerate(X.T):
        low, high = np.quantile(column, TREE.threshold_quantiles)
        quarters = np.floor((tree.thresholds - low) / (high - low) * 4)
        for quarter in range(4):
            assert_mean(((tree.predictors == j) & (quarters == quarter)).sum(1) - tree.depth / 12, 0)


def test_a_rare_binary_predictor_can_split():
    prior = new_tree_prior((np.arange(100) < 2)[:, None], TreeSettings())
    assert (prior.lows[0], prior.spans[0]) == (0, 1)


@pytest.fixture(scope="module")
def pair():
    """Draws for two rows: the chance that they share a leaf, their distribution clusters and atom weights."""
    rng, kernel_rng = np.random.default_rng(1), new_rng(np.random.SeedSequence(1))

    def weights(n_rows, concentration):
        sticks = new_sticks(n_rows, 40, (concentration, 1.0), 0)
        draw_weights(sticks, kernel_rng)
        return sticks.log_weights.reshape(n_rows, 40)

    low, high = np.quantile(X, TREE.threshold_quantiles, axis=0)
    a_rule_joins = 1 - np.mean(np.ptp(X[:2].clip(low, high), axis=0) / (high - low))
    together = depth_prior(TREE) @ a_rule_joins ** np.arange(TREE.max_depth + 1)
    codes = np.repeat(row_codes(flat_chain("published"), X[:2]), 5, axis=0)
    log_rho = weights(len(codes), ALPHA)
    first, second = choose(log_rho, rng), choose(log_rho, rng)
    same = (codes[:, 0] == codes[:, 1]) | (first == second)
    nu, other_nu = np.exp(weights(2 * len(codes), BETA)).reshape(2, -1, 40)
    return together, same, nu, np.where(same[:, None], nu, other_nu), rng.uniform(size=nu.shape)


def test_p1_chance_of_one_distribution(pair):
    together, same, *_ = pair
    assert_mean(same, (1 + ALPHA * together) / (1 + ALPHA))


def chance_of_one_atom(together):
    apart = (1 / (1 + BETA) + ALPHA / (1 + 2 * BETA)) / (1 + ALPHA)
    return apart + ALPHA / (1 + ALPHA) * BETA / (1 + BETA) / (1 + 2 * BETA) * together


def test_p2_covariance_of_two_sets(pair):
    together, _, nu, other_nu, atoms = pair
    products = ((nu * (atoms < 0.5)).sum(1) - 0.5) * ((other_nu * (atoms > 0.4)).sum(1) - 0.6)
    assert_mean(products, (0.1 - 0.5 * 0.6) * chance_of_one_atom(together))


def test_p3_correlation_of_one_set(pair):
    together, _, nu, other_nu, atoms = pair
    first, second = (((weights * (atoms < 0.3)).sum(1) - 0.3) for weights in (nu, other_nu))
    correlation = 1 - (1 - together) * ALPHA / (1 + ALPHA) * BETA / (1 + 2 * BETA)
    assert_mean(first * second - correlation * (first**2 + second**2) / 2, 0)


def test_p4_chance_of_one_atom(pair):
    together, _, nu, other_nu, _ = pair
    assert_mean((nu * other_nu).sum(1), chance_of_one_atom(together))
