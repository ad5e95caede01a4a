import numpy as np
import pytest
from scipy import special, stats

from capgm.mcmc.draws import Schedule
from capgm.mcmc.families import FAMILIES
from capgm.mcmc.nested import NestedSettings, TreeGroups, TreeSettings, sample_nested
from capgm.mcmc.nested.recording import advance, new_record
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.state import new_chain
from capgm.mcmc.nested.tree.prior import new_tree_prior
from capgm.mcmc.random import new_rng

RNG = np.random.default_rng(0)
X, NOISE = RNG.uniform(-1, 1, (600, 10)), RNG.normal(size=600)
UP = X >= 0


def sample(y, family="normal", settings=None, schedule=(250, 100, 2), progress=None):
    groups, family = TreeGroups(X, TreeSettings()), FAMILIES[family].for_response(y)
    seed = np.random.SeedSequence(0)
    return sample_nested(y, groups, family, settings or NestedSettings(), Schedule(*schedule), seed, progress)


@pytest.mark.parametrize(
    ("y", "family", "relevant"),
    [
        (NOISE + 2 * UP[:, :1].sum(1) + 2 * UP[:, :2].all(1) + 3 * UP[:, :3].all(1), "normal", [0, 1, 2]),
        (NOISE + 2 * (UP[:, 3] ^ UP[:, 7]), "normal", [3, 7]),
        (NOISE + UP[:, 5] * RNG.choice([-3, 3], 600), "normal", [5]),
        (RNG.negative_binomial(3, np.where(UP[:, 1] & UP[:, 4], 0.2, 0.6)), "negative-binomial", [1, 4]),
    ],
    ids=["nested", "interaction", "shape", "counts"],
)
def test_the_collapsed_sampler_finds_the_predictors(y, family, relevant):
    inclusion = (sample(y, family).tree.predictors[..., None] == np.arange(10)).any(1).mean(0)
    assert inclusion[relevant].min() > 0.95
    assert np.delete(inclusion, relevant).mean() < 0.05


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
@pytest.mark.parametrize("n_burn", [0, 1, 375, 875])
def test_progress_adds_up_to_the_schedule(sampler, n_burn):
    reported = []
    sample(NOISE, settings=NestedSettings(sampler), schedule=(n_burn, 7, 3), progress=reported.append)
    assert sum(reported) == n_burn + 21


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
def test_a_vague_prior_does_not_trap_a_concentration_at_zero(sampler):
    settings = NestedSettings(sampler, alpha_prior=(0.05, 5.0), beta_prior=(0.05, 5.0))
    draws = sample(NOISE, settings=settings)
    assert np.isfinite(draws.mixture.atoms).all()
    np.testing.assert_allclose(draws.atom_weights.sum(-1), 1, rtol=1e-5)
    assert len(np.unique(draws.concentrations[:, 1])) > 20


@pytest.mark.parametrize(
    ("family", "values", "atoms"),
    [
        ("normal", [0.0, 4.0, 7.0, 40.0], [[0, 1], [1, 1], [5, 1], [8, 1], [8.02, 1]]),
        ("negative-binomial", [0.0, 9.0, 25.0, 400.0], [[0.9, 9], [0.7, 4], [0.5, 9], [0.3, 9], [0.301, 9]]),
    ],
)
def test_light_atoms_and_far_rows_are_allocated_exactly(family, values, atoms):
    """The last three atoms are reached by rejection, and the last value underflows in float32."""
    y, weights = np.repeat(values, 50_000), np.array([0.6, 0.3975, 0.0015, 0.0007, 0.0003])
    family, atoms = FAMILIES[family].for_response(y), np.array(atoms, float)
    response, zeros = family.prepare(y), np.zeros(y.size, int)
    prior, rng = new_tree_prior(np.empty((y.size, 0)), TreeSettings()), new_rng(np.random.SeedSequence(0))
    chain = new_chain(response, prior, zeros, NestedSettings("published", 1, 5), rng)
    starts.start(chain, zeros, zeros)
    chain.atoms.parameters[:] = (atoms - [response.centre, 0]) / [response.scale, response.scale**2]
    chain.atom_sticks.weights[:], chain.atom_sticks.log_weights[:] = weights, np.log(weights)
    advance(chain, False, 1, new_record(chain, Schedule(0, 1), 1), 0, 1)
    for value in values:
        chances = special.softmax(np.log(weights) + family.log_density(value, atoms))
        for count, chance in zip(np.bincount(chain.labels[y == value], minlength=5), chances, strict=True):
            assert stats.binomtest(count, 50_000, chance).pvalue > 1e-4
