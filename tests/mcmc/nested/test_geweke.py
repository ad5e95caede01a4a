"""Joint-distribution tests of CAPGM, CAM and DP."""

from dataclasses import replace

import numpy as np
import pytest

from capgm.mcmc.draws import Schedule
from capgm.mcmc.nested import NestedSettings, TreeSettings
from capgm.mcmc.nested.recording import advance, new_record
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.state import new_chain
from capgm.mcmc.nested.tree.prior import CELLS, new_tree_prior, with_informed_proposals
from capgm.mcmc.nested.tree.sides import Rule
from capgm.mcmc.random import new_rng
from tests.support.exact_posterior import depth_prior
from tests.support.geweke import Z_LIMIT, geweke_scores, worst
from tests.support.nested_prior import EFFORTS, FAMILIES, choose, log_stick_weights

N_ROWS, N_SWEEPS, REPEATS = 24, 12, 1200
X = np.random.default_rng(0).uniform(size=(N_ROWS, 2))
TREE = TreeSettings(max_depth=3, move_probabilities=(0.3, 0.2, 0.3, 0.2))
SETTINGS = NestedSettings(n_distributions=3, n_atoms=5, beta_prior=(2.0, 2.0))


def statistics(chain, family, y, method):
    atoms = family.restore(chain.atoms.parameters, chain.response)
    labels, groups = chain.labels, chain.groups
    distributions = groups.distributions[groups.of_row]
    log_nu = chain.atom_sticks.log_weights.reshape(chain.atom_sticks.counts.shape)
    found = {
        "fit": family.log_density(y, atoms[labels]).mean(),
        "own weight": log_nu[distributions, labels].mean(),
        "first weight": np.exp(log_nu[0, 0]),
        "atoms used": len(set(labels)),
        "mean label": labels.mean(),
        "location": atoms[labels[0], 0],
        "last location": atoms[-1, 0] ** 2,
        "dispersion": np.log(atoms[labels[0], 1]),
        "beta": np.log(chain.atom_sticks.concentration[0]),
    }
    if method != "dp":
        found["alpha"] = np.log(chain.distribution_sticks.concentration[0])
        found["distributions used"] = len(set(distributions))
        found["own rho"] = chain.distribution_sticks.log_weights[distributions].mean()
    if method == "capgm":
        depth = groups.depth[0]
        found |= {
            "depth": depth,
            "leaves": groups.size[0],
            "second predictor": groups.predictors[:depth].sum(),
        }
        found["thresholds"] = (groups.thresholds[:depth] - 0.5).sum()
    return found


def scores(method, family, settings, sampled_family=None, sampled_settings=None, sampled_tree=TREE):
    """The model generates the data; the sampler may be told something else."""
    settings = settings._replace(n_distributions=1) if method == "dp" else settings
    sampled_settings = sampled_settings or settings
    prior = new_tree_prior(X if method == "capgm" else X[:, :0], sampled_tree)
    if method == "capgm" and settings.sampler == "collapsed":
        prior = with_informed_proposals(prior, np.arange(2.0 * CELLS) ** 4)
    codes = np.arange(N_ROWS) % (4 if method == "cam" else 1)
    kernel_rng, depths = new_rng(np.random.SeedSequence(0)), depth_prior(TREE).cumsum()

    def before_and_after(rng):
        alpha, beta = (
            rng.gamma(shape, 1 / rate) for shape, rate in (settings.alpha_prior, settings.beta_prior)
        )
        log_rho = log_stick_weights(alpha, settings.n_distributions, rng)
        log_nu = log_stick_weights(beta, (settings.n_distributions, settings.n_atoms), rng)
        atoms, leaves, rules = family.sample_prior(settings.n_atoms, rng), codes, []
        if method == "capgm":
            predictors = rng.integers(2, size=np.searchsorted(depths, rng.random()))
            rules = [Rule(j, prior.lows[j] + prior.spans[j] * rng.random()) for j in predictors]
            leaves = sum(((X[:, j] >= cut) << level for level, (j, cut, _) in enumerate(rules)), codes)
        distributions = choose(np.tile(log_rho, (8, 1)), rng)[leaves]
        labels = choose(log_nu[distributions], rng)
        y = family.sample(atoms[labels], rng)

        response = (sampled_family or family).prepare(y)
        chain = new_chain(response, prior, codes, sampled_settings, kernel_rng)
        if rules:
            starts.set_tree(chain, rules)
        starts.start(chain, distributions, labels)
        chain.atoms.parameters[:] = (atoms - [response.centre, 0]) / [response.scale, response.scale**2]
        for sticks, logs, value in (
            (chain.distribution_sticks, log_rho, alpha),
            (chain.atom_sticks, log_nu, beta),
        ):
            sticks.log_weights[:], sticks.weights[:], sticks.concentration[0] = (
                logs.flat,
                np.exp(logs).flat,
                value,
            )
        before = statistics(chain, family, y, method)
        advance(chain, settings.sampler == "collapsed", N_SWEEPS, new_record(chain, Schedule(0, 1), 1), 0, 1)
        return before, statistics(chain, family, y, method)

    return geweke_scores(before_and_after, REPEATS)


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["capgm", "cam", "dp"])
def test_samplers_keep_the_joint_distribution(method, family, sampler):
    assert worst(scores(method, FAMILIES[family], SETTINGS._replace(sampler=sampler))) < Z_LIMIT


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("move", EFFORTS)
def test_each_collapsed_move_keeps_the_joint_distribution(move, family):
    assert worst(scores("capgm", FAMILIES[family], SETTINGS._replace(effort=EFFORTS[move]))) < Z_LIMIT


@pytest.mark.parametrize(
    ("method", "family", "sampler", "fault"),
    [
        ("capgm", "normal", "published", {"sampled_tree": TREE._replace(split_decay=1.0)}),
        (
            "capgm",
            "negative-binomial",
            "collapsed",
            {"sampled_settings": SETTINGS._replace(beta_prior=(2, 3))},
        ),
        ("cam", "normal", "collapsed", {"sampled_settings": SETTINGS._replace(alpha_prior=(3, 1.5))}),
        (
            "cam",
            "negative-binomial",
            "published",
            {"sampled_family": replace(FAMILIES["negative-binomial"], p_a=4)},
        ),
        ("dp", "normal", "published", {"sampled_family": replace(FAMILIES["normal"], noise_rate=2.5)}),
        (
            "dp",
            "negative-binomial",
            "collapsed",
            {"sampled_family": replace(FAMILIES["negative-binomial"], size_shape=3)},
        ),
    ],
)
def test_a_broken_conditional_is_caught(method, family, sampler, fault):
    assert worst(scores(method, FAMILIES[family], SETTINGS._replace(sampler=sampler), **fault)) > Z_LIMIT
