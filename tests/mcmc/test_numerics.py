import numpy as np
import pytest
from scipy import special, stats

from capgm.mcmc import random, vector_math


@pytest.mark.parametrize(
    ("ours", "exact", "points", "tolerance"),
    [
        (vector_math.exp, np.exp, np.linspace(-700, 700, 999), 1e-13),
        (vector_math.log, np.log, np.geomspace(1e-300, 1e300, 1000), 1e-14),
        (vector_math.log, np.log, np.linspace(0.5, 2, 999), 1e-14),
        (vector_math.exp32, np.exp, np.linspace(-5, 5, 999, dtype="f4"), 1e-6),
        (vector_math.exp32, np.exp, np.linspace(-87, 87, 999, dtype="f4"), 1e-5),
        (vector_math.log32, np.log, np.geomspace(1e-37, 1e37, 1000, dtype="f4"), 3e-7),
    ],
)
def test_polynomials_are_exact_to_rounding(ours, exact, points, tolerance):
    np.testing.assert_allclose([ours(x) for x in points], exact(points.astype(float)), rtol=tolerance)


def test_log_gamma():
    points = np.concatenate([np.geomspace(1e-200, 1e20, 500), np.linspace(0.1, 20, 500)])
    ours = [vector_math.log_gamma(x) for x in points]
    np.testing.assert_allclose(ours, special.gammaln(points), rtol=1e-13, atol=1e-12)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (random.uniform, stats.uniform()),
        (random.normal, stats.norm()),
        (lambda rng: random.gamma(rng, 0.2), stats.gamma(0.2)),
        (lambda rng: random.gamma(rng, 1.0), stats.gamma(1)),
        (lambda rng: random.gamma(rng, 300.5), stats.gamma(300.5)),
        (lambda rng: np.exp(random.log_beta_pair(rng, 3.0, 0.4)[0]), stats.beta(3, 0.4)),
        # Here q itself rounds to 1 in most draws.
        (lambda rng: -random.log_beta_pair(rng, 1.0, 0.001)[1], stats.expon(scale=1000)),
    ],
)
def test_draws_follow_their_laws(draw, law):
    rng = random.new_rng(np.random.SeedSequence(1))
    assert stats.kstest([draw(rng) for _ in range(30_000)], law.cdf).pvalue > 0.001


@pytest.mark.parametrize(("fill", "dtype"), [(random.fill_uniform, "f8"), (random.fill_uniform32, "f4")])
def test_blocks_of_uniforms_are_independent(fill, dtype):
    rng, blocks = random.new_rng(np.random.SeedSequence(2)), np.empty((2, 100_000), dtype)
    for block in blocks:
        fill(rng, block)
    assert blocks.min() > 0 and blocks.max() < 1
    for pairs in (blocks, blocks.reshape(-1, 2).T):
        assert stats.chisquare(np.histogram2d(*pairs, bins=20)[0].ravel()).pvalue > 0.001
