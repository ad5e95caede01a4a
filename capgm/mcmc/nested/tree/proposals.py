"""Propose a tree. Each proposal returns the log of its prior and proposal ratios, or -inf if it is void.

The order of levels does not matter, so PRUNE's choice among d + 1 levels cancels against the
number of orderings, and only the depth prior and the move probabilities remain.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_int, step
from capgm.mcmc.nested.groups.conditional import copy_values, find_groups
from capgm.mcmc.nested.state import CHANGE, GROW, NUDGE, PRUNE, RESPLIT, Chain
from capgm.mcmc.nested.tree.prior import TreePrior
from capgm.mcmc.nested.tree.rules import (
    complete_rule,
    log_excess,
    log_subset_prior,
    position_of,
    propose_rule,
    set_level,
    subset_size,
    threshold_at,
)
from capgm.mcmc.nested.tree.sides import BY_MISSINGNESS, BY_SUBSET
from capgm.mcmc.vector_math import exp

# A nudge's standard deviation, as a share of the threshold's range, is log-uniform between these.
LOG_NUDGES = math.log(0.002), math.log(0.2)
FINER_PAST_ROWS = 10_000
CROSSING_SHARE = 0.25  # of the nudges on a predictor with missing values, those that move these across


@step
def _draw_nudge(rng: np.ndarray, n_rows: int) -> float:
    """A large table pins a threshold so tightly that, without finer steps, extra levels would patch it."""
    finest = LOG_NUDGES[0] + 2 * math.log(min(1.0, FINER_PAST_ROWS / n_rows))
    return exp(finest + (LOG_NUDGES[1] - finest) * random.uniform(rng))


@step
def _log_growth_ratio(prior: TreePrior, depth: int, j: int, threshold: float) -> float:
    """For adding the rule to a tree of this depth."""
    moves = math.log(prior.move_probabilities[PRUNE] / prior.move_probabilities[GROW])
    depths = prior.log_depth_prior[depth + 1] - prior.log_depth_prior[depth]
    return depths + moves - log_excess(prior, j, threshold)


@step
def _remove_level(chain: Chain, level: int) -> None:
    """The last level takes its place."""
    proposal, last = chain.proposal, chain.groups.depth[0] - 1
    proposal.depth[0] = last
    proposal.predictors[level], proposal.thresholds[level] = (
        proposal.predictors[last],
        proposal.thresholds[last],
    )
    copy_values(proposal.sides[last], proposal.sides[level], proposal.sides.shape[1])
    old, new, bit, last_bit = chain.groups.row_codes, proposal.row_codes, 1 << level, 1 << last
    for i in range(old.size):
        new[i] = ((old[i] & ~bit) | (bit if old[i] & last_bit else 0)) & ~last_bit


@step
def choose_move(chain: Chain) -> int:
    move = random.categorical(chain.rng, chain.tree_prior.move_probabilities)
    return NUDGE if move == RESPLIT and random.uniform(chain.rng) < chain.tree_prior.nudge_share else move


@step
def _copy_rules(chain: Chain) -> None:
    depth = chain.proposal.depth[0] = chain.groups.depth[0]
    copy_values(chain.groups.predictors, chain.proposal.predictors, depth)
    copy_values(chain.groups.thresholds, chain.proposal.thresholds, depth)
    for level in range(depth):
        copy_values(chain.groups.sides[level], chain.proposal.sides[level], chain.groups.sides.shape[1])


@step
def propose_same_groups(chain: Chain) -> None:
    _copy_rules(chain)
    copy_values(chain.groups.row_codes, chain.proposal.row_codes, chain.labels.size)
    find_groups(chain.proposal, chain.scratch.group_of_code)


@step
def _move_category(prior: TreePrior, rng: np.ndarray, j: int, sides: np.ndarray) -> float:
    """Send a random category to the other side, and return the log ratio of the subsets' priors."""
    size, place = subset_size(prior, j, sides), 1 + random.below(rng, prior.n_categories[j])
    sides[place] = not sides[place]
    return log_subset_prior(prior, j, size + (1 if sides[place] else -1)) - log_subset_prior(prior, j, size)


@step
def _nudge(chain: Chain, j: int, threshold: float, sides: np.ndarray) -> tuple[float, float]:
    """A symmetric local step. Return the threshold, and 0 or, if the step is void, -inf."""
    prior, rng = chain.tree_prior, chain.rng
    if threshold == BY_MISSINGNESS:
        return threshold, -np.inf
    if prior.missingness_shares[j] > 0 and random.uniform(rng) < CROSSING_SHARE:
        sides[0] = not sides[0]
        return threshold, 0.0
    position, scale = position_of(prior, j, threshold), _draw_nudge(rng, chain.labels.size)
    position += prior.spans[j] * scale * random.normal(rng)
    if not 0 <= position - prior.lows[j] <= prior.spans[j]:
        return threshold, -np.inf
    return threshold_at(prior, j, position), 0.0


@step
def _alter_level(chain: Chain, level: int, move: int) -> float:
    """CHANGE draws a whole new rule. RESPLIT and NUDGE keep the predictor."""
    prior, rng, sides, log_ratio = chain.tree_prior, chain.rng, chain.proposal.sides[level], 0.0
    j, threshold = as_int(chain.groups.predictors[level]), chain.groups.thresholds[level]
    if move == CHANGE:
        log_ratio = log_excess(prior, j, threshold)
        j, threshold = propose_rule(prior, rng, sides)
        log_ratio -= log_excess(prior, j, threshold)
    elif threshold == BY_SUBSET:
        log_ratio = _move_category(prior, rng, j, sides)
    elif move == RESPLIT:
        threshold = complete_rule(prior, rng, j, prior.lows[j] + prior.spans[j] * random.uniform(rng), sides)
    else:
        threshold, log_ratio = _nudge(chain, j, threshold, sides)
    if log_ratio > -np.inf:
        set_level(chain, chain.proposal, level, j, threshold)
    return log_ratio


@step
def propose_tree(chain: Chain, move: int) -> float:
    prior, rng, depth = chain.tree_prior, chain.rng, chain.groups.depth[0]
    if depth == (prior.max_depth if move == GROW else 0):
        return -np.inf
    _copy_rules(chain)
    if move == GROW:
        j, threshold = propose_rule(prior, rng, chain.proposal.sides[depth])
        chain.proposal.depth[0] = depth + 1
        set_level(chain, chain.proposal, depth, j, threshold)
        log_ratio = _log_growth_ratio(prior, depth, j, threshold)
    elif move == PRUNE:
        level = random.below(rng, depth)
        j, threshold = as_int(chain.groups.predictors[level]), chain.groups.thresholds[level]
        _remove_level(chain, level)
        log_ratio = -_log_growth_ratio(prior, depth - 1, j, threshold)
    else:
        log_ratio = _alter_level(chain, random.below(rng, depth), move)
        if log_ratio == -np.inf:
            return log_ratio
    find_groups(chain.proposal, chain.scratch.group_of_code)
    return log_ratio
