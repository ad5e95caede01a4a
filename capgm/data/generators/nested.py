"""The steps that the bundled generators share: predictors -> groups -> distributions -> clusters."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from capgm.data.generators.sample import Sample, predictor_names
from capgm.errors import CapgmError

# The four cluster means, in units of the effect size.
ATOM_STEPS = np.array([-1.0, 0.0, 1.0, 2.0])


def uniform_predictors(rng: np.random.Generator, n: int, n_predictors: int) -> np.ndarray:
    return rng.uniform(-0.5, 0.5, size=(n, n_predictors))


def normal_log_density(y: np.ndarray, mean: np.ndarray, variance: float = 1.0) -> np.ndarray:
    return -0.5 * ((y - mean) ** 2 / variance + np.log(2 * np.pi * variance))


def nested_normal_sample(
    rng: np.random.Generator,
    X: np.ndarray,
    effect: float,
    thresholds: Sequence[float],
    distribution_of_group: ArrayLike,
    atom_weights: ArrayLike,
) -> Sample:
    """Bit j of a row's group is set where predictor j reaches its threshold. The noise is N(0, 1).

    `atom_weights` has a row for each distribution cluster, over the first of `ATOM_STEPS`.
    """
    depth = len(thresholds)
    if X.shape[1] < depth:
        raise CapgmError(f"n_predictors is {X.shape[1]}, and this design needs at least {depth}.")
    groups = (X[:, :depth] >= np.asarray(thresholds)) @ (1 << np.arange(depth))
    distributions = np.asarray(distribution_of_group)[groups]
    upper_ends = np.cumsum(atom_weights, axis=1)[distributions, :-1]
    clusters = (rng.random((len(X), 1)) >= upper_ends).sum(axis=1)
    y = effect * ATOM_STEPS[clusters] + rng.standard_normal(len(X))
    weights = np.asarray(atom_weights, float)[distributions]
    means = effect * ATOM_STEPS[: weights.shape[1]]
    log_density = logsumexp(normal_log_density(y[:, None], means), b=weights, axis=1)
    labels = clusters, groups, distributions
    return Sample(X, y, *labels, predictor_names(depth), mean=weights @ means, log_density=log_density)
