import numpy as np
import pytest
from scipy import special, stats

from capgm.mcmc.probit.gaussian import cdf_pair, fill_normal, log_cdf, quantile
from capgm.mcmc.probit.latents import fill_latents
from capgm.mcmc.random import new_rng

N = 50_000


def test_cdf_has_a_small_relative_error_in_both_tails():
    x = np.linspace(-11.9, 11.9, 2001, dtype=np.float32)
    pairs = np.array([cdf_pair(value) for value in x])
    exact = special.ndtr(np.c_[x, -x].astype(float))
    # Rounding x alone gives a relative error of x ** 2 float32 units.
    assert (np.abs(pairs / exact - 1) < 1.2e-7 * (8 + x[:, None] ** 2)).all()
    assert cdf_pair(np.float32(-1e30)) == (0, 1)


def test_quantile_is_accurate_in_both_tails():
    for mass in np.r_[np.geomspace(1e-28, 0.5, 500), np.linspace(0.01, 0.5, 500)].astype(np.float32):
        exact = pytest.approx(special.ndtri(float(mass)), rel=5e-7, abs=5e-7)
        assert quantile(mass, 1 - mass) == exact
        assert -quantile(1 - mass, mass) == exact


def test_log_cdf_reaches_any_distance():
    x = np.r_[-np.geomspace(1e-3, 1e8, 200), 0.5, 3.0, np.inf]
    np.testing.assert_allclose([log_cdf(value) for value in x], special.log_ndtr(x), rtol=1e-10)


def test_normal_draws():
    out = np.empty(N, np.float32)
    fill_normal(new_rng(np.random.SeedSequence(1)), 2.0, 3.0, np.empty(N), out)
    assert stats.kstest(out, stats.norm(2, 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("score", [-40.0, -6.5, -5.5, -1.0, 0.0, 2.0, 9.0])
@pytest.mark.parametrize(
    ("label", "low", "high"),
    [(0, -np.inf, np.inf), (1, 0, np.inf), (2, -np.inf, 0)],
    ids=["before", "stops", "passes"],
)
def test_latents_are_truncated_normals(score, label, low, high):
    scores, labels, out = np.full(N, score, np.float32), np.full(N, label, np.uint8), np.empty(N, np.float32)
    fill_latents(new_rng(np.random.SeedSequence(2)), scores, labels, 1, np.empty(N), out)
    assert low <= out.min() and out.max() <= high
    assert (
        stats.kstest(out.astype(float), stats.truncnorm(low - score, high - score, score).cdf).pvalue > 1e-4
    )
