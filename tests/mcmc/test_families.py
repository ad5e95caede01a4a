import numpy as np
import pytest
from scipy import stats

from capgm.errors import CapgmError
from capgm.mcmc.families import FAMILIES

Y = np.array([0.0, 1, 4, 11])
CASES = [
    ("normal", [1.5, 4.0], stats.norm(1.5, 2)),
    ("negative-binomial", [0.3, 2.5], stats.nbinom(2.5, 0.3)),
]


@pytest.mark.parametrize(("name", "atom", "law"), CASES)
def test_a_family_is_its_distribution(name, atom, law):
    family, atom = FAMILIES[name].for_response(Y), np.array(atom)
    expected = law.logpmf(Y) if family.counts else law.logpdf(Y)
    np.testing.assert_allclose(family.log_density(Y, atom), expected)
    np.testing.assert_allclose(family.cdf(Y - 1, atom), law.cdf(Y - 1))
    np.testing.assert_allclose([family.mean(atom), family.variance(atom)], law.stats())
    draws = family.sample(np.tile(atom, (40_000, 1)), np.random.default_rng(0))
    np.testing.assert_allclose([draws.mean(), draws.var()], law.stats(), rtol=0.05)


@pytest.mark.parametrize("name", ["normal", "negative-binomial"])
def test_the_default_prior_is_centred_on_the_response(name):
    family = FAMILIES[name].for_response(Y)
    means = family.mean(family.sample_prior(400_000, np.random.default_rng(0)))
    assert means.mean() == pytest.approx(Y.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"mean": 0}, "atom_mean"),
        ({"noise_rate": 0}, "positive"),
        ({"atom_mean": np.nan}, "finite"),
        (3, "map"),
    ],
)
def test_a_bad_prior_is_named(prior, message):
    with pytest.raises(CapgmError, match=message):
        FAMILIES["normal"].check_prior(prior)
