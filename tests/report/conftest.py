import warnings

import numpy as np
import pandas as pd
import pytest

from capgm import CAM, CAPGM, DP, PSBPLGP, PSBPReg
from capgm.errors import CapgmWarning
from tests.support.pages import HOSTILE


def short_fit(kind, X, y, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CapgmWarning)
        short = {"n_burn": 150, "n_draws": 40, "thin": 1, "n_chains": 2, "random_state": 0}
        return kind(**short | settings).fit(X, y)


@pytest.fixture(scope="session")
def table():
    """Three age bands and two sites, five standard deviations apart at least."""
    rng = np.random.default_rng(0)
    age, site = rng.choice([20, 40, 60], 360), rng.choice(["north", "south"], 360)
    X = pd.DataFrame({"noise": rng.normal(size=360), "age": age, HOSTILE: site})
    return X, age / 2 + 5 * (site == "south") + rng.normal(size=360)


@pytest.fixture(scope="session")
def model(table):
    return short_fit(CAPGM, *table)


@pytest.fixture(scope="session")
def model_of_noise(table):
    """Each row has a twin with the same response on the other side of the only split."""
    return short_fit(CAPGM, pd.DataFrame({"side": [0] * 360 + [1] * 360}), np.tile(table[1], 2))


@pytest.fixture(scope="session")
def others(table):
    """The other four methods, with counts for some and a single short chain for one."""
    X, y = table[0][:120], table[1][:120]
    counts = np.random.default_rng(1).poisson(y / 5)
    return {
        "cam": short_fit(CAM, X[["age", HOSTILE]], y),
        "dp": short_fit(DP, X[[]], counts, family="negative-binomial", n_chains=1, n_draws=3),
        "psbp-reg": short_fit(PSBPReg, X, counts, family="negative-binomial"),
        "psbp-lgp": short_fit(PSBPLGP, X, y),
    }
