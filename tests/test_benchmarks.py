import numpy as np
import pytest
from arviz_stats.base import array_stats

from benchmarks import nested, probit
from benchmarks.problem import FAMILY, study_one
from benchmarks.rates import ours, rate_of
from benchmarks.results import Target, figure
from capgm.mcmc.draws import Schedule

PAIRS = {
    **{
        method: (ours(lambda *run, method=method: nested.sample(method, "published", FAMILY, *run)), plain)
        for method, plain in nested.NUMPY.items()
    },
    **{
        name: (probit.CONTENDERS[name], probit.CONTENDERS[f"{name}, NumPy"])
        for name in ("PSBP-Reg", "PSBP-LGP")
    },
}


@pytest.mark.parametrize("method", PAIRS)
def test_the_numpy_samplers_have_our_posterior(method):
    data = study_one(0, 8)
    data = data._replace(X=data.X[:, :2], y=data.y / 2)
    means, errors = [], []
    for contender, n_draws in zip(PAIRS[method], (40_000, 4000), strict=True):
        _, labels = contender(data, Schedule(200, n_draws), 0)
        pairs_together = (labels[:, :, None] == labels[:, None]).mean(axis=(1, 2))
        means.append(pairs_together.mean())
        errors.append(float(array_stats.mcse(pairs_together[None])))
    assert abs(means[0] - means[1]) < 4 * np.hypot(*errors)


def test_rates_count_burn_in_and_autocorrelation():
    rng = np.random.default_rng(0)
    y, labels = rng.normal(size=6), rng.integers(5, size=(2000, 6))
    independent = rate_of(y, Schedule(500, 2000), 2.0, labels)
    sticky = rate_of(y, Schedule(500, 2000), 2.0, labels[:200].repeat(10, axis=0))
    assert independent.seconds_an_iteration == 2 / 2500
    assert independent.fit_ess_a_second == pytest.approx(1000, rel=0.2)
    assert sticky.cluster_ess_a_second == pytest.approx(100, rel=0.4)


def test_targets_are_judged_before_rounding():
    assert Target("speed", 39.99, at_least=40).row() == ["speed", "at least 40", "40", "missed"]
    assert Target("time", 1.2, at_most=1.5).row()[-1] == "met"
    assert Target("compiled", 1, at_most=0).row()[-1] == "missed"
    assert Target("peer", None, at_least=15).row()[-1] == "not measured"
    assert figure(66_912.3) == "66,900"
