"""On five rows, each move uses each kind of rule as often as the enumerated posterior does."""

import itertools
from functools import cache
from math import comb

import numpy as np
import pytest

from capgm.mcmc.draws import Schedule
from capgm.mcmc.nested import NestedSettings, TreeGroups, TreeSettings, sample_nested
from capgm.mcmc.nested.start import warm_up
from capgm.mcmc.nested.tree.prior import CELLS, with_informed_proposals
from capgm.mcmc.nested.tree.thresholds import threshold_prior
from tests.support.exact_posterior import depth_prior, exact_posterior, partition
from tests.support.nested_prior import FAMILIES, NO_EFFORT

GAPPY, NOMINAL, UNEVEN, FALLING = range(4)
X = np.array(
    [[0.0, np.nan, 0.3, 1.0, np.nan], [0, 1, 2, 3, 0], [0, 1, 1, 9000, 9001], [1, 0.9, 0.5, 0.2, 0]]
).T
Y = np.array([-2.5, -2.2, 0.3, 2.6, 2.9])
TREE = TreeSettings(2, 0.9, 0.3, None)
SETTINGS = NestedSettings(n_distributions=3, n_atoms=3, alpha_prior=(6.0, 2.0), beta_prior=(2.0, 8.0))
N_DRAWS, N_BATCHES, Z_LIMIT = 30_000, 60, 4.5

# Each move often, and beside it only enough growth and pruning to reach every tree.
RARE_GROWTH = 0.02, 0.02
MOVES = {
    "grow and prune": ({"move_probabilities": (0.6, 0.4, 0, 0)}, {"marginal_trees": 6}),
    "resplit and nudge": ({"move_probabilities": (*RARE_GROWTH, 0.96, 0)}, {"marginal_trees": 12}),
    "change": ({"move_probabilities": (*RARE_GROWTH, 0, 0.96)}, {"marginal_trees": 8}),
    "redraw": ({"move_probabilities": (0.5, 0.5, 0, 0), "redraws": 3}, {"marginal_trees": 1}),
    "collapsed": ({}, {"collapsed_trees": 2, "relabels": 2}),
}


def rules_and_masses():
    """Each rule as its predictor and the rows above it, with its prior as docs/tree-moves.md gives it."""
    for j in GAPPY, FALLING:
        column, is_missing = X[:, j], np.isnan(X[:, j])
        low, high = np.nanquantile(column, [0.05, 0.95])
        for a, b in itertools.pairwise(np.unique(column[~is_missing]).clip(low, high)):
            for missing_above in (False, True) if j == GAPPY else (False,):
                above = (column >= b) | (is_missing & missing_above)
                yield j, above, (b - a) / (high - low) / (3 if j == GAPPY else 1)
    yield GAPPY, np.isnan(X[:, GAPPY]), 1 / 3
    for size in 1, 2, 3:
        for subset in itertools.combinations(range(4), size):
            yield NOMINAL, np.isin(X[:, NOMINAL], subset), 1 / 3 / comb(4, size)
    for level in 1, 9000, 9001:
        yield UNEVEN, X[:, UNEVEN] >= level, 1 / 3


@cache
def expected_uses():
    """The posterior mean number of levels that have each rule."""
    rules = [(j, tuple(above), mass / 4) for j, above, mass in rules_and_masses()]
    trees = [tree for depth in range(3) for tree in itertools.product(rules, repeat=depth)]
    leaves = [partition([tuple(rule[1][row] for rule in tree) for row in range(5)]) for tree in trees]
    evidence = exact_posterior(Y, dict.fromkeys(leaves, 1.0), FAMILIES["normal"], SETTINGS)
    uses, total = {rule[:2]: 0.0 for rule in rules}, 0.0
    for tree, groups in zip(trees, leaves, strict=True):
        weight = (
            depth_prior(TREE)[len(tree)] * np.prod([rule[2] for rule in tree]) * evidence["groups", groups]
        )
        total += weight
        for rule in tree:
            uses[rule[:2]] += weight
    return {rule: weight / total for rule, weight in uses.items()}


def worst_error(monkeypatch, move, plant=lambda prior: prior):
    """The largest gap over the rules, and over their sums by predictor and size, in standard errors."""
    lopsided = np.outer([1, 5, 0.5, 0.2], np.arange(1.0, CELLS + 1) ** 2)
    monkeypatch.setattr(
        warm_up, "with_informed_proposals", lambda prior, _: plant(with_informed_proposals(prior, lopsided))
    )
    tree_settings, effort = MOVES.get(move, ({}, {}))
    settings = SETTINGS._replace(effort=NO_EFFORT._replace(**effort), sampler="collapsed" if effort else move)
    groups, schedule = (
        TreeGroups(X, TREE._replace(**tree_settings), (0, 4, 0, 0)),
        Schedule(200, N_DRAWS, 1 if effort else 4),
    )
    tree = sample_nested(Y, groups, FAMILIES["normal"], settings, schedule, np.random.SeedSequence(0)).tree

    values = X.T[tree.predictors]
    above = np.where(np.isnan(values), tree.sides[..., :1], values >= tree.thresholds[..., None])
    above = np.where(
        tree.predictors[..., None] == NOMINAL, tree.sides[..., 1 + X[:, NOMINAL].astype(int)], above
    )
    gaps = {
        (j, rows): ((tree.predictors == j) & (above == rows).all(-1)).sum(1) - expected
        for (j, rows), expected in expected_uses().items()
    }
    assert np.allclose(
        sum(gaps.values()), tree.depth - sum(expected_uses().values())
    )  # no other rule is used
    sums = [sum(gap for (j, _), gap in gaps.items() if j == predictor) for predictor in range(4)]
    halves = sum(gap for (j, rows), gap in gaps.items() if j == NOMINAL and sum(rows[:4]) == 2)
    batches = np.reshape([*gaps.values(), *sums, halves], (-1, N_BATCHES, N_DRAWS // N_BATCHES)).mean(2)
    return np.max(np.abs(batches.mean(1)) / batches.std(1, ddof=1)) * np.sqrt(N_BATCHES)


@pytest.mark.parametrize("move", [*MOVES, "published"])
def test_each_move_matches_the_exact_posterior(monkeypatch, move):
    assert worst_error(monkeypatch, move) < Z_LIMIT


def no_subset_prior(prior):
    return prior._replace(log_factorials=0 * prior.log_factorials)


def no_proposal_ratio(prior):
    return prior._replace(column_log_excess=0 * prior.column_log_excess)


def more_missingness(prior):
    return prior._replace(missingness_shares=1.5 * prior.missingness_shares)


def flattened_masses(prior):
    return prior._replace(boundaries=prior.boundaries._replace(log_masses=0.7 * prior.boundaries.log_masses))


@pytest.mark.parametrize(
    ("move", "plant"),
    [
        ("grow and prune", no_proposal_ratio),
        ("change", no_proposal_ratio),
        ("collapsed", more_missingness),
        ("resplit and nudge", no_subset_prior),
        ("resplit and nudge", more_missingness),
        ("redraw", no_subset_prior),
        ("redraw", flattened_masses),
    ],
)
def test_a_planted_error_is_caught(monkeypatch, move, plant):
    assert worst_error(monkeypatch, move, plant) > Z_LIMIT


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "column",
    [
        np.repeat([0, 1, 2], [48, 48, 4]),
        np.repeat([0.5, 1.5, 2.5], [2, 49, 49]),
        np.repeat([0, 0.001, 0.01, 1000], 25),
        RNG.negative_binomial(1, 0.03, 2000),
    ],
    ids=["rare top", "rare bottom", "uneven", "counts"],
)
def test_a_discrete_predictors_boundaries_are_equally_likely(column):
    np.testing.assert_allclose(np.diff(threshold_prior(column, None).positions), 1 / (len(set(column)) - 1))
    assert not threshold_prior(column, (0.05, 0.95)).on_boundaries


@pytest.mark.parametrize("n_zeros", [15, 250])
def test_a_mass_at_zero_can_be_split_off(n_zeros):
    prior = threshold_prior(np.append(np.zeros(n_zeros), RNG.exponential(size=500 - n_zeros)), None)
    assert prior.on_boundaries and prior.positions[1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "column",
    [
        RNG.normal(size=300),
        RNG.normal(size=300).round(2),
        RNG.uniform(size=5000).round(3),
        RNG.lognormal(10, 1, 500).round(),
        np.repeat([1, 2, 5, 10], 25),
        np.repeat([0, 1, 2], [96, 2, 2]),
        np.arange(100) < 2,
    ],
    ids=["normal", "rounded", "tied", "whole dollars", "common levels", "nearly all zero", "rare binary"],
)
def test_the_papers_prior_stays_where_it_serves(column):
    assert not threshold_prior(column.astype(float), None).on_boundaries
