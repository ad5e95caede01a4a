"""Censored times, costs and repeated measures. None is drawn from the model that capgm fits to it."""

import numpy as np
import pandas as pd
from pydantic import PositiveInt
from scipy import special

from capgm.data.generators.sample import Sample, predictor_names

_OTHER_PREDICTORS = 4
HORIZON = 5.0


def crossing_hazards(rng: np.random.Generator, n: int, effect: float = 1.0) -> Sample:
    """Weibull times in years, censored uniformly from 1 to 12.

    Where X1 passes a half the hazard starts high and falls, and elsewhere it rises. X2 stretches the times.
    """
    X = rng.random((n, 2 + _OTHER_PREDICTORS))
    is_early = X[:, 0] >= 0.5
    shape, scale = (
        np.where(is_early, 0.6, 3.0),
        np.where(is_early, 14.0, 5.0) * np.exp(effect * (X[:, 1] - 0.5)),
    )
    times, limits = scale * rng.weibull(shape), rng.uniform(1, 12, n)
    return Sample(
        X,
        np.minimum(times, limits),
        relevant=predictor_names(2),
        event=times <= limits,
        horizon=HORIZON,
        survival=np.exp(-((HORIZON / scale) ** shape)),
    )


def costs(rng: np.random.Generator, n: int, effect: float = 1.0) -> Sample:
    """About a quarter are zero, and the rest gamma. X1 makes a step in both parts, and X2 a trend."""
    X = rng.random((n, 2 + _OTHER_PREDICTORS))
    is_ill, trend = X[:, 0] >= 0.5, X[:, 1] - 0.5
    chance, amount = (
        special.expit(0.5 + effect * (1.5 * is_ill + trend)),
        np.exp(5 + effect * (is_ill + trend)),
    )
    y = (rng.random(n) < chance) * rng.gamma(1.5, amount / 1.5)
    return Sample(X, y, relevant=predictor_names(2), mean=chance * amount)


def trajectories(
    rng: np.random.Generator, n: int, effect: float = 1.0, most_visits: PositiveInt = 9
) -> Sample:
    """`n` subjects, each with one or more visits at random times up to 10.

    The thirds of X1 rise, peak or fall. A subject has a level and a slope of their own, and the noise has a
    standard deviation of 0.5.
    """
    predictors = rng.random((n, 1 + _OTHER_PREDICTORS))
    subject = np.repeat(np.arange(n), rng.integers(1, most_visits + 1, n))
    time, kind = rng.uniform(0, 10, len(subject)), (3 * predictors[subject, 0]).astype(int)
    mean = effect * np.choose(
        kind, [0.4 * time, 3 * np.sin(np.pi * time / 10), 2 - 3 * special.expit(time - 5)]
    )
    own = rng.normal(0, 0.5, n)[subject] + rng.normal(0, 0.05, n)[subject] * time
    X = pd.DataFrame(predictors[subject], columns=predictor_names(predictors.shape[1]))
    X = X.assign(id=subject + rng.integers(10**9), time=time)  # so that two samples share no subject
    y = rng.normal(mean + own, 0.5)
    return Sample(X, y, kind, kind, kind, ["X1"], mean, subject="id", time="time")
