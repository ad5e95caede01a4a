"""Gibbs steps on one level's rule, given every leaf's distribution cluster, with the allocations summed out.

A row's two possible leaves differ in that level alone, so the likelihood of any rule is a sum of the
rows' gains from being above it. One pass over the rows then weighs every rule on a predictor.
"""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_int, step
from capgm.mcmc.nested.groups.conditional import find_groups
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.nested.tree.rules import log_subset_prior, set_level, subset_size, threshold_at
from capgm.mcmc.nested.tree.sides import BY_MISSINGNESS, BY_SUBSET
from capgm.mcmc.vector_math import exp

RIVALS = 3  # predictors that compete with a rule's own


@step
def _weigh_rows(chain: Chain, level: int, mirrored: int, distribution_of_leaf: np.ndarray) -> None:
    """Fill `scratch.row_gains`. An empty leaf draws its distribution cluster when it is first needed."""
    codes, gains, bit = chain.groups.row_codes, chain.scratch.row_gains, 1 << level
    log_mixtures, points = chain.densities.log_mixtures, chain.densities.point_of_row
    for i in range(codes.size):
        other = np.uint64(codes[i] ^ mirrored ^ bit)
        if distribution_of_leaf[other] < 0:
            distribution_of_leaf[other] = random.categorical(chain.rng, chain.distribution_sticks.weights)
        above = np.uint64(distribution_of_leaf[np.uint64((codes[i] | bit) ^ mirrored)])
        below = np.uint64(distribution_of_leaf[np.uint64((codes[i] & ~bit) ^ mirrored)])
        gains[i] = np.float64(log_mixtures[points[i], above]) - np.float64(log_mixtures[points[i], below])


@step
def _add_gains(chain: Chain, j: int) -> int:
    """Sum the rows' gains by predictor j's value, the missing ones last. Return the number of values."""
    boundaries, gains = chain.tree_prior.boundaries, chain.scratch.row_gains
    sums = chain.scratch.value_gains[: boundaries.offsets[j + 1] - boundaries.offsets[j] + 1]
    ranks = boundaries.ranks[j]
    for rank in range(sums.size):
        sums[rank] = 0.0
    for i in range(ranks.size):
        sums[ranks[i]] += gains[i]
    return sums.size - 1


@step
def _redraw_subset(chain: Chain, level: int) -> None:
    """Draw each category's side in turn, given the others'."""
    prior, j, sides = chain.tree_prior, as_int(chain.groups.predictors[level]), chain.groups.sides[level]
    gains, size = chain.scratch.value_gains, subset_size(prior, j, sides)
    for category in range(_add_gains(chain, j)):
        size -= sides[1 + category]
        log_odds = gains[category] + log_subset_prior(prior, j, size + 1) - log_subset_prior(prior, j, size)
        is_sure = abs(log_odds) > 50
        sides[1 + category] = (
            log_odds > 0 if is_sure else random.uniform(chain.rng) * (1 + exp(-log_odds)) < 1
        )
        size += sides[1 + category]
    set_level(chain, chain.groups, level, j, BY_SUBSET)


@step
def _weigh_cuts(chain: Chain, j: int) -> int:
    """Fill `scratch.cut_chances` with the log weight of each rule on predictor j. Return their number.

    They come in two lines, or four if it has missing values.
    Entry b of a line cuts just above value b. Odd lines are mirrored: the rows above the rule go to the
    leaves that were below it. The last two lines send missing values above.
    """
    prior, n_values, sums = chain.tree_prior, _add_gains(chain, j), chain.scratch.value_gains
    log_masses = prior.boundaries.log_masses[prior.boundaries.offsets[j] :]
    n_lines, total = 4 if prior.missingness_shares[j] > 0 else 2, 0.0
    logs = chain.scratch.cut_chances[: n_lines * n_values]
    for rank in range(n_values + 1):
        total += sums[rank]
    for line in range(0, n_lines, 2):
        direct, mirror = logs[line * n_values :], logs[(line + 1) * n_values :]
        above = total if line else total - sums[n_values]
        for b in range(n_values):
            above -= sums[b]
            direct[b], mirror[b] = log_masses[b] + above, log_masses[b] + total - above
    logs[n_values - 1] = logs[2 * n_values - 1] = -np.inf  # no row is above such a rule
    return logs.size


@step
def _redraw_cut(chain: Chain, level: int) -> bool:
    """Draw among the rules on the level's predictor and on some rivals. Return whether it was mirrored."""
    prior, rng, j = chain.tree_prior, chain.rng, as_int(chain.groups.predictors[level])
    chosen, entry, best = j, -1, -np.inf
    for turn in range(1 + RIVALS):
        rival = random.below(rng, len(prior.columns)) if turn else j
        if prior.n_categories[rival] or (prior.spans[rival] == 0 and prior.missingness_shares[rival] == 0):
            if turn == 0:  # a constant predictor can be no rival, so it cannot be left either
                return False
            continue
        chances = chain.scratch.cut_chances[: _weigh_cuts(chain, rival)]
        score = random.normalise(chances) - np.log(-np.log(random.uniform(rng)))  # Gumbel's trick
        if score > best:
            chosen, entry, best = rival, random.categorical(rng, chances), score
    if entry < 0:
        return False
    start, stop = prior.boundaries.offsets[chosen], prior.boundaries.offsets[chosen + 1]
    line, b = entry // (stop - start), start + entry % (stop - start)
    threshold = BY_MISSINGNESS
    if b < stop - 1:
        low, high = prior.boundaries.positions[b], prior.boundaries.positions[b + 1]
        position = low + (high - low) * random.uniform(rng)
        threshold = threshold_at(prior, chosen, position if low < position < high else high)
    chain.groups.sides[level, 0] = line >= 2
    set_level(chain, chain.groups, level, chosen, threshold)
    return line % 2 == 1


@step
def redraw_rules(chain: Chain) -> None:
    """Redraw the rules of random levels. The distribution clusters (D) must be drawn next."""
    groups, depth = chain.groups, chain.groups.depth[0]
    distribution_of_leaf, mirrored = chain.scratch.group_of_code, as_int(0)
    for g in range(groups.size[0]):
        distribution_of_leaf[groups.codes[g]] = groups.distributions[g]
    for _ in range(chain.tree_prior.redraws * depth):
        level = random.below(chain.rng, depth)
        _weigh_rows(chain, level, mirrored, distribution_of_leaf)
        if groups.thresholds[level] == BY_SUBSET:
            _redraw_subset(chain, level)
        elif _redraw_cut(chain, level):
            mirrored ^= 1 << level
    for code in range(1 << depth):
        distribution_of_leaf[code] = -1
    find_groups(groups, chain.scratch.group_of_code)
    chain.sorted.stale[0] = True
