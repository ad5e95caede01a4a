"""A mean function of uniform predictors on [0, 1], plus N(0, 1) noise. `effect` multiplies the mean.

Each gives the truth of one estimand, `point_mean`: E[y | x] where every predictor is at `POINT`.
"""

from collections.abc import Callable

import numpy as np
from pydantic import PositiveInt

from capgm.data.generators.nested import normal_log_density
from capgm.data.generators.sample import Sample, predictor_names
from capgm.errors import CapgmError

POINT = 0.75


def step(rng: np.random.Generator, n: int, effect: float = 1.0, n_predictors: PositiveInt = 10) -> Sample:
    """The mean rises by 3 where X1 passes a half, and by 2 where X2 does."""
    return _sample(rng, n, n_predictors, 2, lambda x: effect * (3 * (x[0] >= 0.5) + 2 * (x[1] >= 0.5)))


def linear(rng: np.random.Generator, n: int, effect: float = 1.0, n_predictors: PositiveInt = 10) -> Sample:
    """The mean is 5 X1 + 3 X2 + 2 X3."""
    return _sample(rng, n, n_predictors, 3, lambda x: effect * (5 * x[0] + 3 * x[1] + 2 * x[2]))


def friedman(rng: np.random.Generator, n: int, effect: float = 1.0, n_predictors: PositiveInt = 10) -> Sample:
    """Friedman's (1991) function: 10 sin(pi X1 X2) + 20 (X3 - 1/2)^2 + 10 X4 + 5 X5."""

    def mean(x: np.ndarray) -> np.ndarray:
        return effect * (10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4])

    return _sample(rng, n, n_predictors, 5, mean)


def _sample(
    rng: np.random.Generator,
    n: int,
    n_predictors: int,
    n_relevant: int,
    mean_of_columns: Callable[[np.ndarray], np.ndarray],
) -> Sample:
    if n_predictors < n_relevant:
        raise CapgmError(f"n_predictors is {n_predictors}, and this design needs at least {n_relevant}.")
    X = rng.random((n, n_predictors))
    mean = np.asarray(mean_of_columns(X.T), float)
    y = rng.normal(mean)
    return Sample(
        X,
        y,
        relevant=predictor_names(n_relevant),
        mean=mean,
        log_density=normal_log_density(y, mean),
        estimands={"point_mean": float(mean_of_columns(np.full(n_predictors, POINT)))},
    )
