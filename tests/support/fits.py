"""Small, seeded fits for the tests of the estimators and their posteriors."""

from functools import cache

import numpy as np
import pandas as pd

from capgm.mcmc import families
from capgm.models import METHODS

FAMILIES = ["normal", "negative-binomial"]
# The PSBPs refuse the two-part family by name.
PROBIT_FAMILIES = {name: family for name, family in families.FAMILIES.items() if name != "two-part"}


def clinic_table(family="normal", n=120, seed=0):
    """The response rises where age is 50 or more, and again at site B. Nothing else matters."""
    rng = np.random.default_rng(seed)
    grades = pd.Categorical(rng.choice(["low", "mid", "high"], n), ["low", "mid", "high"], ordered=True)
    X = pd.DataFrame(
        {
            "age": rng.integers(20, 80, n),
            "site": rng.choice(list("ABC"), n),
            "grade": grades,
            "noise": rng.random(n),
        }
    )
    step = 1.0 * (X["age"] >= 50) + 2.0 * (X["site"] == "B")
    y = 6 * step + rng.normal(size=n) if family == "normal" else rng.poisson(3.0**step)
    return X, np.array(y, float)


def predictors_for(method, X):
    return X[["site", "grade"]] if method == "cam" else X


def pooled(model, X, y, seed=0):
    """As `fit`, without the diagnostics and their warning."""
    seeds = np.random.SeedSequence(seed).spawn(model.n_chains)
    return model.fit_chains(X, y, [model.sample_chain(X, y, chain) for chain in seeds])


def short(method, family="normal", **settings):
    return METHODS[method](family, **{"n_burn": 200, "n_draws": 60, "thin": 2, "n_chains": 2, **settings})


@cache
def clinic_fit(method, family="normal"):
    X, y = clinic_table(family)
    X = predictors_for(method, X)
    return pooled(short(method, family), X, y), X, y
