import numpy as np
import pytest
from scipy import special, stats

from capgm.errors import CapgmError
from capgm.mcmc.families import FAMILIES, LocationScale
from capgm.mcmc.families.ties import finest_spread

Y = np.array([0.0, 1, 4, 11])
CASES = [
    ("normal", Y, [1.5, 4.0], stats.norm(1.5, 2)),
    ("location-scale", Y, [1.5, 4.0], stats.norm(1.5, 2)),
    ("negative-binomial", Y, [0.3, 2.5], stats.nbinom(2.5, 0.3)),
    ("bernoulli", np.array([0.0, 1, 1, 1]), [0.3, 1.0], stats.bernoulli(0.3)),
]


def test_every_family_has_a_case():
    assert {case[0] for case in CASES} | {"two-part"} == set(FAMILIES)


def test_the_two_part_family_is_a_spike_at_zero_and_a_lognormal():
    family, atom = FAMILIES["two-part"].for_response(Y), np.array([0.5, 0.25, 0.3, 1.0])
    positive = stats.lognorm(0.5, scale=np.exp(0.5))
    np.testing.assert_allclose(np.exp(family.log_density(Y, atom)), [0.3, *(0.7 * positive.pdf(Y[1:]))])
    np.testing.assert_allclose(family.cdf(Y - 1, atom), [0, *(0.3 + 0.7 * positive.cdf(Y[1:] - 1))])
    moments = [0.7 * positive.mean(), 0.7 * positive.moment(2) - (0.7 * positive.mean()) ** 2]
    np.testing.assert_allclose([family.mean(atom), family.variance(atom)], moments)
    draws = family.sample(np.tile(atom, (40_000, 1)), np.random.default_rng(0))
    np.testing.assert_allclose([np.mean(draws == 0), draws.mean(), draws.var()], [0.3, *moments], rtol=0.05)


@pytest.mark.parametrize(("name", "y", "atom", "law"), CASES)
def test_a_family_is_its_distribution(name, y, atom, law):
    family, atom = FAMILIES[name].for_response(y), np.array(atom)
    expected = law.logpmf(y) if family.counts else law.logpdf(y)
    np.testing.assert_allclose(family.log_density(y, atom), expected)
    np.testing.assert_allclose(family.cdf(y - 1, atom), law.cdf(y - 1))
    np.testing.assert_allclose([family.mean(atom), family.variance(atom)], law.stats())
    draws = family.sample(np.tile(atom, (40_000, 1)), np.random.default_rng(0))
    np.testing.assert_allclose([draws.mean(), draws.var()], law.stats(), rtol=0.05)
    values = np.array([-1, 0, 0.5, 1, 2])
    is_possible = (law.pmf(values) if family.counts else law.pdf(values)) > 0
    np.testing.assert_array_equal(family.outside_support(values), ~is_possible)


@pytest.mark.parametrize(("name", "y", "atom", "law"), CASES)
def test_a_shift_moves_the_mean_along_the_link(name, y, atom, law):
    family, shifts = FAMILIES[name].for_response(y), np.array([-2.0, 0.0, 0.7])
    link = (lambda mean: mean) if family.additive else np.log if family.proportional else special.logit
    moved = family.shifted(np.array(atom), shifts)
    np.testing.assert_allclose(link(family.mean(moved)), link(law.mean()) + shifts)
    np.testing.assert_allclose(moved[:, 1], atom[1])


@pytest.mark.parametrize(("name", "y"), [case[:2] for case in CASES])
def test_the_default_prior_is_centred_on_the_response(name, y):
    family, rng = FAMILIES[name].for_response(y), np.random.default_rng(0)
    means = [family.mean(family.sample_prior(30, rng)) for _ in range(3000)]
    assert np.mean(means) == pytest.approx(y.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("normal", {"mean": 0}, "atom_mean"),
        ("normal", {"noise_rate": 0}, "positive"),
        ("normal", {"atom_mean": np.nan}, "finite"),
        ("normal", 3, "map"),
        ("location-scale", {"rate_spread": -1}, "non-negative"),
        ("location-scale", {"atom_variance": 0}, "atom_variance or variance_ratio"),
        ("location-scale", {"smallest_variance": 1e9}, "below largest_variance"),
    ],
)
def test_a_bad_prior_is_named(name, prior, message):
    with pytest.raises(CapgmError, match=message):
        FAMILIES[name].for_response(Y, prior)


def test_the_conjugate_prior_needs_only_its_own_numbers():
    family = LocationScale.for_response(Y, {"variance_ratio": 5, "noise_shape": 3, "noise_rate": 1})
    means, variances = family.sample_prior(2000, np.random.default_rng(0)).T
    assert stats.kstest(variances, stats.invgamma(3).cdf).pvalue > 0.01
    assert stats.kstest((means - Y.mean()) / np.sqrt(5 * variances), "norm").pvalue > 0.01


def test_the_finest_spread_follows_rounding_and_heaps():
    y = np.random.default_rng(0).normal(0, 10, 1000)
    assert finest_spread(y) == pytest.approx(1e-4 * y.std())
    assert finest_spread(5 * np.round(y / 5)) == 2.5
    heaped = np.where(np.arange(1000) <= 20, 3.0, y)
    assert finest_spread(heaped) == pytest.approx(0.02 * heaped.std())
