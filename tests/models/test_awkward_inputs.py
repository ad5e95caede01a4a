"""Inputs that could give a wrong answer with no sign of it."""

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from capgm import CapgmError, CapgmWarning
from capgm.mcmc.families.outliers import gross_outliers
from tests.support.fits import pooled, short


def step_table(n=300, family="normal"):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.random(n), "noise": rng.random(n)}, index=range(2, n + 2))
    high = X["x"] >= 0.5
    y = 6 * high + rng.normal(size=n) if family == "normal" else rng.poisson(1 + 25 * high)
    return X, pd.Series(y, X.index, float)


@pytest.mark.parametrize(
    "family, codes",
    [
        ("normal", [99999]),
        ("normal", [-999] * 9),
        ("normal", [9999, -999999]),
        ("negative-binomial", [99999]),
    ],
)
def test_gross_outliers_are_named_and_leave_the_clusters_as_they_were(family, codes):
    X, y = step_table(family=family)
    y.iloc[5 : 5 + len(codes)] = codes
    model = short("capgm", family, n_burn=500, n_chains=1)
    with pytest.warns(CapgmWarning, match=f"{codes[0]} in row 7"):
        pooled(model, X, y)
    ordinary = ~y.isin(codes).to_numpy()
    assert adjusted_rand_score(X["x"][ordinary] >= 0.5, model.labels_[ordinary]) > 0.9
    assert model.inclusion_probabilities_[0] > 0.95
    assert model.corrected_defaults(X, y) == ["family_prior"]
    assert model.corrected_defaults(X[ordinary], y[ordinary]) == []


def test_an_outlier_beyond_the_arithmetic_is_refused():
    X, y = step_table()
    y[9] = 1e15
    with pytest.raises(CapgmError, match="in row 9.*too far"):
        short("dp").fit(X, y)


def test_long_tails_and_masses_at_zero_are_not_outliers():
    rng = np.random.default_rng(0)
    for y in (rng.lognormal(0, 1.5, 500), rng.exponential(9, 500) * (rng.random(500) < 0.1), np.eye(99)[0]):
        assert not gross_outliers(y).any()


@pytest.mark.parametrize("names", [[2019, 2020], [1, 0], [0, 1], [0.5, 1.5]])
def test_columns_named_by_numbers_are_matched_by_name(names):
    X, y = step_table(60)
    X.columns = names
    model = pooled(short("capgm", n_chains=1), X, y)
    assert np.corrcoef(model.predict(X), y)[0, 1] > 0.8
    np.testing.assert_array_equal(model.predict(X[names[::-1]]), model.predict(X))


def test_rows_whose_labels_are_in_another_order_get_a_notice():
    X, y = step_table(60)
    with pytest.warns(CapgmWarning, match="paired by position"):
        model = pooled(short("dp", n_chains=1), X, y.sort_values())
    with pytest.warns(CapgmWarning, match="paired by position"):
        model.predictive_scores(X, y[::-1])


ENDLESS_CHAINS = """
import time
import polars
from capgm.models.turns import take_turns

def sample(report):
    time.sleep(0.3)
    print("started", flush=True)
    while True:
        time.sleep(0.01)
        report(1)
    yield

try:
    take_turns([sample, sample], 2, lambda sweeps: None, lambda: None)
except KeyboardInterrupt:
    raise SystemExit(7)
"""


def test_threaded_chains_stop_at_ctrl_c_after_polars_is_imported():
    def hear_ctrl_c():  # a job in the background inherits "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", ENDLESS_CHAINS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=hear_ctrl_c) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 7
        finally:
            process.kill()
