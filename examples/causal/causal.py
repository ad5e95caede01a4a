"""The simulation of Hahn, Murray and Carvalho (2020), Bayesian Analysis 15, 965-1056.

The formulas are as stochtree's authors give them, in vignettes/CausalInference.Rmd and
tools/simulations/bcf-sim-study.R of github.com/StochasticTree/stochtree.
Other accounts of the design have -6 for the nonlinear mean's constant, and noise of variance 1.
"""

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator

from capgm import Sample

INTERVAL = [0.025, 0.975]


def confounded(rng, n, mu, tau, signal_to_noise=3):
    """Those who would do well anyway are more likely to be treated. `z` is the treatment."""
    x1, x2, x3 = rng.normal(size=(3, n))
    x4, x5 = rng.integers(2, size=n), rng.integers(3, size=n)
    shapes = {"linear": x1 * x3, "nonlinear": 6 * abs(x3 - 1)}
    baseline = 1 + np.array([2, -1, -4])[x5] + shapes[mu]
    effect = {"homogeneous": np.full(n, 3.0), "heterogeneous": 1 + 2 * x2 * x4}[tau]
    propensity = 0.8 * stats.norm.cdf(3 * baseline / baseline.std() - x1 / 2) + rng.uniform(0.05, 0.15, n)
    z = rng.binomial(1, propensity)
    mean = baseline + effect * z
    y = rng.normal(mean, mean.std() / signal_to_noise)
    X = pd.DataFrame({"x1": x1, "x2": x2, "x3": x3, "x4": x4, "x5": pd.Categorical(x5 + 1), "z": z})
    return Sample(X, y, truth={"cate": effect}, estimands={"ate": effect.mean()})


class BCF(BaseEstimator):
    """stochtree's Bayesian causal forest, with its default priors. It estimates the propensity by BART."""

    def __init__(self, n_burn=500, n_draws=1000, random_state=None):
        self.n_burn, self.n_draws, self.random_state = n_burn, n_draws, random_state

    def fit(self, X, y):
        from stochtree import BCFModel

        model = BCFModel()
        model.sample(
            np.array(X.drop(columns="z"), float),
            np.array(X["z"], float),
            np.array(y),
            num_burnin=self.n_burn,
            num_mcmc=self.n_draws,
            general_params={"random_seed": self.random_state % 2**31},
        )
        self.effect_draws_ = model.tau_hat_train
        return self


class LeastSquares(BaseEstimator):
    """A linear model in which the treatment interacts with every predictor.

    Its draws are from the posterior under a flat prior, whose intervals are the usual t intervals.
    """

    def __init__(self, n_draws=4000, random_state=None):
        self.n_draws, self.random_state = n_draws, random_state

    def fit(self, X, y):
        terms = np.column_stack([np.ones(len(y)), X.drop(columns="z")])
        design = np.hstack([terms, terms * X[["z"]].to_numpy()])
        unscaled = np.linalg.inv(design.T @ design)
        estimate = unscaled @ design.T @ y
        df = len(y) - len(estimate)
        variance = np.sum((y - design @ estimate) ** 2) / df
        posterior = stats.multivariate_t(estimate, variance * unscaled, df, seed=self.random_state)
        self.effect_draws_ = terms @ posterior.rvs(self.n_draws)[:, terms.shape[1] :].T
        return self


def effect_draws(model, X):
    """Draws (rows, draws) of each training row's conditional effect."""
    if hasattr(model, "effect_draws_"):
        return model.effect_draws_
    return model.predict_draws(X.assign(z=1)) - model.predict_draws(X.assign(z=0))


def ate(model, train, test):
    """The average effect over the training rows."""
    draws = effect_draws(model, train.X).mean(axis=0)
    lower, upper = np.quantile(draws, INTERVAL)
    return {"estimate": draws.mean(), "se": draws.std(), "lower": lower, "upper": upper}


def cate(model, train, test):
    """How well the training rows' conditional effects are estimated."""
    draws, truth = effect_draws(model, train.X), train.truth["cate"]
    lower, upper = np.quantile(draws, INTERVAL, axis=1)
    return {
        "rmse": np.sqrt(np.mean((draws.mean(axis=1) - truth) ** 2)),
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower),
    }
