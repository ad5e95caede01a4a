"""The joint-distribution test of Geweke (2004), in the form that needs no autocorrelation estimate.

Draw parameters and data from the model, then run the sampler from those parameters. If it leaves the
posterior invariant, any statistic of (parameters, data) has the same distribution before and after.
Independent repeats give paired differences with mean zero.
"""

import numpy as np

# Two-sided 6e-5 a statistic, so under 1% for a hundred of them.
Z_LIMIT = 4.0


def geweke_scores(before_and_after, repeats, seed=0):
    """z-scores by name. `before_and_after(rng)` returns two dicts of statistics.

    It stops early once a fault is beyond doubt, which saves time on the planted ones.
    """
    rng, pairs = np.random.default_rng(seed), []
    for _ in range(repeats):
        pairs.append(before_and_after(rng))
        if len(pairs) % 100 == 0 and _shows_a_fault(pairs):
            break
    scores = _scores(pairs)
    assert scores.keys() == pairs[0][0].keys(), "the sampler never changed a statistic"
    return scores


def _shows_a_fault(pairs):
    scores = _scores(pairs)
    return scores.keys() == pairs[0][0].keys() and worst(scores) > 1.5 * Z_LIMIT


def _scores(pairs):
    """Of the statistics that have changed."""
    scores = {}
    for name in pairs[0][0]:
        changes = np.array([float(after[name]) - float(before[name]) for before, after in pairs])
        if changes.any():
            scores[name] = changes.mean() / changes.std(ddof=1) * np.sqrt(len(pairs))
    return scores


def worst(scores):
    return float(np.abs(list(scores.values())).max())
