"""Where chains start."""

import numpy as np

from capgm.mcmc.nested.start.greedy_tree import normal_scores
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.nested.sweeps import complete_start
from capgm.mcmc.nested.tree.sides import Rule, codes_under

SLICES = 8
MERGE_BELOW = 4.0  # the loss of log likelihood at which groups' means count as different


def set_tree(chain: Chain, rules: list[Rule]) -> None:
    groups = chain.groups
    groups.depth[0] = len(rules)
    for level, (predictor, threshold, sides) in enumerate(rules):
        groups.predictors[level], groups.thresholds[level] = predictor, threshold
        groups.sides[level, : len(sides)] = sides
    groups.row_codes[:] = codes_under(chain.tree_prior.columns, rules)


def start(chain: Chain, row_distributions: np.ndarray, labels: np.ndarray) -> None:
    """Start from each row's distribution cluster, which is the same within a group, and its atom."""
    first_rows = np.sort(np.unique(chain.groups.row_codes, return_index=True)[1])
    chain.groups.distributions[: first_rows.size] = row_distributions[first_rows]
    chain.labels[:] = labels
    chain.sorted.stale[0] = True
    complete_start(chain)


def random_distributions(chain: Chain, rng: np.random.Generator) -> np.ndarray:
    """Spread the groups over the distribution clusters, apart as far as there are enough."""
    codes = chain.groups.row_codes
    return rng.permutation(int(codes.max()) + 1)[codes] % len(chain.atom_sticks.counts)


def response_slices(chain: Chain, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Atoms that each take a run of the sorted responses, cut at jittered quantiles."""
    n_slices = min(SLICES, chain.atoms.counts.size)
    if chain.response.start_blur:
        y = normal_scores(y) + rng.normal(0, chain.response.start_blur, y.size)
    cuts = np.quantile(y, (np.arange(1, n_slices) + rng.uniform(-0.4, 0.4, n_slices - 1)) / n_slices)
    return _by_size(np.searchsorted(cuts, y))


def cluster_group_means(row_codes: np.ndarray, y: np.ndarray, most: int) -> np.ndarray:
    """Each row's cluster when groups with like means are joined, neighbours first (Ward's method)."""
    scores = normal_scores(y)
    groups = np.unique(row_codes, return_inverse=True)[1]
    means = np.bincount(groups, scores) / np.bincount(groups)
    variance = (scores - means[groups]).var() + 1e-9
    clusters = np.argsort(np.argsort(means)) * min(means.size, 64) // means.size  # a start for many groups
    while True:
        sizes = np.bincount(clusters[groups]) if clusters.max() else np.ones(1)
        if sizes.size == 1:
            break
        gaps = np.diff(np.bincount(clusters[groups], scores) / sizes)
        losses = gaps**2 / (1 / sizes[1:] + 1 / sizes[:-1]) / (2 * variance)
        if losses.min() > MERGE_BELOW and sizes.size <= most:
            break
        clusters -= clusters > losses.argmin()
    return _by_size(clusters[groups])


def _by_size(labels: np.ndarray) -> np.ndarray:
    """Rename so that the largest comes first, as stick-breaking prefers."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
