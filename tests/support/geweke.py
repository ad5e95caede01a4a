"""The joint-distribution test of Geweke (2004), in the form that needs no autocorrelation estimate.

Draw parameters and data from the model, then run the sampler from those parameters. If it leaves the
posterior invariant, any statistic of (parameters, data) has the same distribution before and after.
Independent repeats give paired differences with mean zero.
"""

import numpy as np

# Two-sided 6e-5 a statistic, so under 1% for a hundred of them.
Z_LIMIT = 4.0


def geweke_scores(before_and_after, repeats, seed=0):
    """z-scores by name. `before_and_after(rng)` returns two dicts of statistics."""
    rng = np.random.default_rng(seed)
    pairs = [before_and_after(rng) for _ in range(repeats)]
    scores = {}
    for name in pairs[0][0]:
        changes = np.array([float(after[name]) - float(before[name]) for before, after in pairs])
        assert changes.any(), f"the sampler never changed {name}"
        scores[name] = changes.mean() / changes.std(ddof=1) * np.sqrt(repeats)
    return scores


def worst(scores):
    return float(np.abs(list(scores.values())).max())
