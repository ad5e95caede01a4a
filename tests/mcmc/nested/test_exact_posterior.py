"""On five rows, the chains' partition probabilities are those of the enumerated posterior."""

from functools import cache

import numpy as np
import pytest

from capgm.mcmc.draws import Schedule
from capgm.mcmc.nested import NestedSettings, TreeGroups, TreeSettings, sample_nested
from tests.support.exact_posterior import exact_posterior, tree_prior
from tests.support.nested_prior import EFFORTS, FAMILIES, row_codes, row_distributions

X = np.array([[0.0, 1], [0.1, 0], [0.5, 1], [0.7, 0], [1.0, 0]])
RESPONSES = {
    "normal": np.array([-1.5, -0.4, 0.3, 2.0, 2.9]),
    "negative-binomial": np.array([0.0, 1, 0, 6, 11]),
}
TREE = TreeSettings(2, 0.8, 0.7, (0.1, 0.9), (0.35, 0.2, 0.25, 0.2))
GROUPS = {"capgm": TreeGroups(X, TREE), "cam": np.array([0, 0, 1, 2, 2]), "dp": None}
SETTINGS = NestedSettings(n_distributions=3, n_atoms=4)
N_DRAWS, N_BATCHES, Z_LIMIT = 60_000, 100, 4.5


@cache
def exact(method, family):
    given = (0,) * 5 if method == "dp" else tuple(GROUPS["cam"])
    prior = tree_prior(X, TREE) if method == "capgm" else {given: 1.0}
    settings = SETTINGS._replace(n_distributions=1) if method == "dp" else SETTINGS
    return exact_posterior(RESPONSES[family], prior, FAMILIES[family], settings)


def worst_error(method, family, settings):
    """The largest gap over all events above 0.5%, in batch-means standard errors."""
    schedule, seed = (
        Schedule(200, N_DRAWS, 3 if settings.sampler == "published" else 1),
        np.random.SeedSequence(0),
    )
    draws = sample_nested(RESPONSES[family], GROUPS[method], FAMILIES[family], settings, schedule, seed)
    codes = row_codes(draws, X) + (GROUPS["cam"] if method == "cam" else 0)
    levels = {
        "atoms": draws.mixture.labels,
        "groups": codes,
        "distributions": row_distributions(draws, codes),
    }
    pairs, bits = np.triu_indices(5, 1), 2 ** np.arange(10)
    together = {kind: (labels[:, pairs[0]] == labels[:, pairs[1]]) @ bits for kind, labels in levels.items()}
    errors = []
    for (kind, event), probability in exact(method, family).items():
        if 0.005 < probability < 0.995:
            if kind in levels:
                hits = together[kind] == (np.take(event, pairs[0]) == np.take(event, pairs[1])) @ bits
            else:
                hits = levels[kind.removeprefix("first ") + "s"][:, 0] == event
            batches = hits.reshape(N_BATCHES, -1).mean(1)
            errors.append(abs(batches.mean() - probability) / batches.std(ddof=1) * np.sqrt(N_BATCHES))
    assert len(errors) > 10
    return max(errors)


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", GROUPS)
def test_samplers_match_the_exact_posterior(method, family, sampler):
    assert worst_error(method, family, SETTINGS._replace(sampler=sampler)) < Z_LIMIT


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("move", EFFORTS)
def test_each_collapsed_move_matches_the_exact_posterior(move, family):
    assert worst_error("capgm", family, SETTINGS._replace(effort=EFFORTS[move])) < Z_LIMIT


def test_a_slightly_different_posterior_is_noticed():
    assert worst_error("capgm", "normal", SETTINGS._replace(beta_prior=(1.5, 1.5))) > Z_LIMIT
