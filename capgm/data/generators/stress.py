"""Designs that each depart from the paper's in one way that could trouble a tree sampler."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.special import betaln, ndtr, xlog1py

from capgm.data.generators.nested import ATOM_STEPS, nested_normal_sample, uniform_predictors
from capgm.data.generators.paper import STUDY2_ATOM_WEIGHTS, study1, study1_response
from capgm.data.generators.sample import Sample


def binary_predictors(
    rng: np.random.Generator,
    n: int,
    effect: float,
    n_predictors: PositiveInt = 20,
    prevalence: Annotated[float, Field(gt=0, lt=1)] = 0.5,
) -> Sample:
    """Study I on independent 0/1 predictors."""
    X = (rng.random((n, n_predictors)) < prevalence).astype(float)
    return study1_response(rng, X, effect, thresholds=(0.5, 0.5, 0.5))


def correlated_predictors(
    rng: np.random.Generator,
    n: int,
    effect: float,
    n_predictors: PositiveInt = 20,
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.7,
) -> Sample:
    """Study I on uniform predictors joined by a Gaussian copula with one correlation for every pair."""
    common, own = rng.standard_normal((n, 1)), rng.standard_normal((n, n_predictors))
    X = ndtr(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own) - 0.5
    return study1_response(rng, X, effect, thresholds=(0, 0, 0))


def interaction(rng: np.random.Generator, n: int, effect: float, n_predictors: PositiveInt = 20) -> Sample:
    """The mean is higher by `effect` where X1 and X2 differ in sign. Neither says anything alone."""
    X = uniform_predictors(rng, n, n_predictors)
    return nested_normal_sample(rng, X, effect, (0, 0), (0, 1, 1, 0), np.eye(2))


def shape(rng: np.random.Generator, n: int, effect: float, n_predictors: PositiveInt = 20) -> Sample:
    """Three distributions with mean zero: one peak, two equal peaks and two unequal ones."""
    X = uniform_predictors(rng, n, n_predictors)
    atom_weights = ((0, 1, 0, 0), (1 / 2, 0, 1 / 2, 0), (2 / 3, 0, 0, 1 / 3))
    return nested_normal_sample(rng, X, effect, (0, 0), (0, 1, 0, 2), atom_weights)


def counts(
    rng: np.random.Generator, n: int, effect: float, n_predictors: PositiveInt = 20, size: PositiveFloat = 5.0
) -> Sample:
    """Study I's clusters with negative binomial counts, whose means are 3 exp(Study I's mean / 2)."""
    sample = study1(rng, n, effect, n_predictors)
    means = 3 * np.exp(effect * ATOM_STEPS[sample.clusters] / 2)
    success = size / (size + means)
    y = rng.negative_binomial(size, success).astype(float)
    ways = -betaln(size, y + 1) - np.log(size + y)
    log_density = ways + size * np.log(success) + xlog1py(y, -success)
    return sample._replace(y=y, mean=means, log_density=log_density)


def no_signal(rng: np.random.Generator, n: int, effect: float, n_predictors: PositiveInt = 20) -> Sample:
    """Study II's first mixture for every row, whatever its predictors."""
    X = uniform_predictors(rng, n, n_predictors)
    return nested_normal_sample(rng, X, effect, (), (0,), STUDY2_ATOM_WEIGHTS[:1])
