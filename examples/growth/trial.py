import numpy as np
import pandas as pd

from capgm import Sample

COVARIANCE = np.array([[1.0, 0.2], [0.2, 0.5]])  # of a subject's own intercept and slope


def trial(rng, n, effect):
    """Each of n subjects is seen two to six times. Treatment adds `effect` to the slope."""
    visits = rng.integers(2, 7, n)
    subject = np.repeat(np.arange(n), visits)
    time, treated = np.concatenate([np.arange(count) / 2 for count in visits]), subject % 2
    beta = {"intercept": 2.0, "time": 1.0, "treatment": effect}
    own = rng.multivariate_normal([0, 0], COVARIANCE, n)[subject]
    slope = beta["time"] + beta["treatment"] * treated + own[:, 1]
    y = rng.normal(beta["intercept"] + own[:, 0] + slope * time, 0.7)
    X = pd.DataFrame({"id": subject, "time": time, "treated": treated})
    return Sample(X, y, subject="id", estimands={"beta": beta, "sigma": 0.7})


def beta(model, train, test):
    if not hasattr(model, "draws_"):
        return model.extra  # the rival's estimates, standard errors and limits
    draws = model.draws_["beta"].reshape(-1, 3)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {"estimate": draws.mean(axis=0), "se": draws.std(axis=0), "lower": lower, "upper": upper}
