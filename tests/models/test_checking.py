import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.fits import clinic_fit, pooled, short


def test_leaving_a_row_out_agrees_with_fitting_without_it():
    y = np.array([-0.4, 0.1, 0.3, -0.2, 0.6, 4.0, 5.2, 4.7, 5.5, 3.0])
    X = pd.DataFrame(index=range(len(y)))
    prior = {"atom_mean": 2, "atom_variance": 16, "noise_shape": 3, "noise_rate": 2}
    settings = {"family_prior": prior, "n_draws": 1000, "thin": 3, "n_chains": 1}
    model = pooled(short("dp", **settings), X, y)
    without = pooled(short("dp", **settings), X[1:], y[1:])
    left_out = model.leave_one_out().iloc[0]
    refitted = without.predictive_scores(X[:1], y[:1]).lppd[0]
    assert left_out["log_density"] == pytest.approx(refitted, abs=0.06)
    assert model.predictive_scores(X, y).lppd[0] > refitted + 0.12
    assert without.predict_quantiles(X[:1], [left_out["pit"]])[0, 0] == pytest.approx(y[0], abs=0.1)


@pytest.mark.parametrize("method", ["capgm", "psbp-reg"])
def test_counts_have_uniform_ranks(method):
    pit = clinic_fit(method, "negative-binomial")[0].leave_one_out()["pit"]
    assert stats.kstest(pit, "uniform").pvalue > 0.01


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_compares_fits_on_different_scales():
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame(index=range(80)), 1000 * rng.lognormal(size=80)
    fits = {str(name): pooled(short("dp", transform=name), X, y) for name in (None, "log")}
    estimates = {name: arviz_stats.loo(model.to_arviz()).elpd for name, model in fits.items()}
    assert estimates["log"] == pytest.approx(stats.lognorm(1, scale=1000).logpdf(y).sum(), abs=5)
    assert estimates["log"] == pytest.approx(fits["log"].leave_one_out()["log_density"].sum(), abs=0.3)
    assert estimates["log"] > estimates["None"] + 5
