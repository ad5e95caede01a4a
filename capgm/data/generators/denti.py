"""Scenario 1A of Denti, Camerlenghi, Guindani and Mira (2023), the paper that introduced CAM."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from capgm.data.generators.nested import normal_log_density
from capgm.data.generators.sample import Sample

ATOM_MEANS = np.array([0.0, 5.0, 10.0, 13.0, 16.0, 20.0])
ATOM_VARIANCE = 0.6
N_GROUPS = 12


def scenario_1a(rng: np.random.Generator, n: int, effect: float = 1.0) -> Sample:
    """Twelve groups share the rows equally, two of each kind j. Kind j draws evenly from the first j atoms.

    The one predictor is the group. `effect` multiplies the atoms' means.
    """
    groups = np.arange(n) * N_GROUPS // n
    distributions, means = groups % len(ATOM_MEANS), effect * ATOM_MEANS
    clusters = rng.integers(distributions + 1)
    y = rng.normal(means[clusters], np.sqrt(ATOM_VARIANCE))
    weights = np.tri(len(means))[distributions] / (distributions[:, None] + 1)
    log_density = logsumexp(normal_log_density(y[:, None], means, ATOM_VARIANCE), b=weights, axis=1)
    X = pd.DataFrame({"group": pd.Categorical(groups + 1, categories=range(1, N_GROUPS + 1))})
    return Sample(X, y, clusters, groups, distributions, mean=weights @ means, log_density=log_density)
