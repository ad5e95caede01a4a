"""The nested mixture's posterior on a handful of rows, by enumeration and quadrature.

It shares no code with the samplers.
"""

import itertools
from collections import defaultdict
from functools import cache

import numpy as np
from scipy import special, stats

GRID = (np.arange(400) + 0.5) / 400  # quantiles of a prior, as quadrature nodes


def partition(labels):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


def stick_probability(counts, concentrations):
    """Of a sequence of allocations with these counts, at each concentration."""
    logs = np.zeros_like(concentrations)
    for slot in range(len(counts) - 1):
        logs += special.betaln(1 + counts[slot], concentrations + sum(counts[slot + 1 :]))
        logs -= special.betaln(1, concentrations)
    return np.exp(logs)


def likelihood(family, y, labels):
    blocks = [y[np.array(labels) == label] for label in set(labels)]
    if family.name == "normal":
        variances = stats.invgamma.ppf(GRID, family.noise_shape, scale=family.noise_rate)
        logs = 0
        for block in blocks:
            covariances = variances[:, None, None] * np.eye(block.size) + family.atom_variance
            offsets = block - family.atom_mean
            logs -= (np.linalg.slogdet(covariances)[1] + offsets @ np.linalg.inv(covariances) @ offsets) / 2
        return np.exp(logs).mean()
    sizes = stats.gamma.ppf(GRID, family.size_shape, scale=1 / family.size_rate)
    total = 1.0
    for block in blocks:
        logs = (special.gammaln(block[:, None] + sizes) - special.gammaln(sizes)).sum(0)
        logs += special.betaln(family.p_a + block.size * sizes, family.p_b + block.sum())
        total *= np.exp(logs - special.betaln(family.p_a, family.p_b)).mean()
    return total


def depth_prior(settings):
    splits = [
        settings.split_probability * level**-settings.split_decay
        for level in range(1, settings.max_depth + 1)
    ]
    return np.array([np.prod(splits[:depth]) * (1 - [*splits, 0][depth]) for depth in range(len(splits) + 1)])


def tree_prior(X, settings):
    """The probability of each partition of the rows into leaves."""
    rules = []
    for column in X.T:
        low, high = np.quantile(column, settings.threshold_quantiles)
        edges = np.unique(np.clip([low, *column, high], low, high))
        rules += [(column >= b, (b - a) / (high - low) / X.shape[1]) for a, b in itertools.pairwise(edges)]
    prior = defaultdict(float)
    for depth, chance in enumerate(depth_prior(settings)):
        for tree in itertools.product(rules, repeat=depth):
            leaves = [tuple(sides[row] for sides, _ in tree) for row in range(len(X))]
            prior[partition(leaves)] += chance * np.prod([mass for _, mass in tree])
    return prior


def exact_posterior(y, group_prior, family, settings):
    """Probabilities of the partitions at each level, and of the first row's atom and distribution cluster."""
    n_atoms, n_distributions = settings.n_atoms, settings.n_distributions
    alphas, betas = (
        stats.gamma.ppf(GRID, a, scale=1 / b) for a, b in (settings.alpha_prior, settings.beta_prior)
    )
    atom_sticks = cache(lambda counts: stick_probability(counts, betas))
    fit = cache(lambda blocks: likelihood(family, y, blocks))

    @cache
    def allocations(row_distributions):
        weights = defaultdict(float)
        for labels in itertools.product(range(n_atoms), repeat=len(y)):
            counts = np.zeros((n_distributions, n_atoms), int)
            np.add.at(counts, (row_distributions, labels), 1)
            weight = np.prod([atom_sticks(tuple(row)) for row in counts], axis=0).mean() * fit(
                partition(labels)
            )
            weights["atoms", partition(labels)] += weight
            weights["first atom", labels[0]] += weight
        return weights

    posterior = defaultdict(float)
    for groups, chance in group_prior.items():
        for distributions in itertools.product(range(n_distributions), repeat=max(groups) + 1):
            sizes = np.bincount(distributions, minlength=n_distributions)
            prior, by_row = (
                chance * stick_probability(sizes, alphas).mean(),
                [distributions[g] for g in groups],
            )
            weights = allocations(partition(by_row))
            for event, weight in weights.items():
                posterior[event] += prior * weight
            for event in (
                ("groups", groups),
                ("distributions", partition(by_row)),
                ("first distribution", by_row[0]),
            ):
                posterior[event] += prior * sum(weights.values()) / 2
    total = sum(weight for (kind, _), weight in posterior.items() if kind == "groups")
    return {event: weight / total for event, weight in posterior.items()}
