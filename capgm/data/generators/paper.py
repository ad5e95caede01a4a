"""The two simulation studies of Parh and Gaskins."""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveInt

from capgm.data.generators.nested import nested_normal_sample, uniform_predictors
from capgm.data.generators.sample import Sample

STUDY2_ATOM_WEIGHTS = ((0.40, 0.40, 0.20, 0.00), (0.00, 0.50, 0.30, 0.20), (0.00, 0.75, 0.10, 0.15))


def study1(
    rng: np.random.Generator,
    n: int,
    effect: float,
    n_predictors: PositiveInt = 20,
    thresholds: tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> Sample:
    """Three predictors make eight groups, and a row's group settles which of four clusters it is in."""
    return study1_response(rng, uniform_predictors(rng, n, n_predictors), effect, thresholds)


def study1_response(
    rng: np.random.Generator, X: np.ndarray, effect: float, thresholds: Sequence[float]
) -> Sample:
    """Study I on any predictors: X2 matters only where X1 is high, and X3 only where both are."""
    return nested_normal_sample(rng, X, effect, thresholds, (0, 1, 0, 2, 0, 1, 0, 3), np.eye(4))


def study2(
    rng: np.random.Generator,
    n: int,
    effect: float,
    n_predictors: PositiveInt = 20,
    thresholds: tuple[float, float] = (0.0, 0.0),
) -> Sample:
    """Two predictors make four groups, which fall into three mixtures of the same four atoms."""
    X = uniform_predictors(rng, n, n_predictors)
    return nested_normal_sample(rng, X, effect, thresholds, (0, 1, 2, 1), STUDY2_ATOM_WEIGHTS)
