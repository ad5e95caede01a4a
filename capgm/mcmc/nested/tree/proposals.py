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
from capgm.mcmc.nested.tree.prior import CELLS, TreePrior
from capgm.mcmc.vector_math import exp

# A nudge's standard deviation, as a share of the threshold's range, is log-uniform between these.
LOG_NUDGES = math.log(0.002), math.log(0.2)
FINER_PAST_ROWS = 10_000


@step
def _draw_rule(prior: TreePrior, rng: np.ndarray) -> tuple[int, float]:
    target, low, high = random.uniform(rng), 0, prior.cell_cumulative.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if prior.cell_cumulative[middle] < target else (low, middle)
    j = low // CELLS
    return j, prior.lows[j] + prior.spans[j] * (low % CELLS + random.uniform(rng)) / CELLS


@step
def _log_excess(prior: TreePrior, j: int, threshold: float) -> float:
    share = (threshold - prior.lows[j]) / prior.spans[j] if prior.spans[j] > 0 else 0.0
    return prior.cell_log_excess[j * CELLS + min(int(share * CELLS), CELLS - 1)]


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
    return depths + moves - _log_excess(prior, j, threshold)


@step
def _set_level(chain: Chain, level: int, j: int, threshold: float) -> None:
    chain.proposal.predictors[level], chain.proposal.thresholds[level] = j, threshold
    old, new, column = chain.groups.row_codes, chain.proposal.row_codes, chain.tree_prior.columns[j]
    bit = 1 << level
    for i in range(old.size):
        new[i] = (old[i] & ~bit) | (bit if column[i] >= threshold else 0)


@step
def _remove_level(chain: Chain, level: int) -> None:
    """The last level takes its place."""
    proposal, last = chain.proposal, chain.groups.depth[0] - 1
    proposal.depth[0] = last
    proposal.predictors[level], proposal.thresholds[level] = (
        proposal.predictors[last],
        proposal.thresholds[last],
    )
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


@step
def propose_same_groups(chain: Chain) -> None:
    _copy_rules(chain)
    copy_values(chain.groups.row_codes, chain.proposal.row_codes, chain.labels.size)
    find_groups(chain.proposal, chain.scratch.group_of_code)


@step
def propose_tree(chain: Chain, move: int) -> float:
    prior, rng, depth = chain.tree_prior, chain.rng, chain.groups.depth[0]
    if depth == (prior.max_depth if move == GROW else 0):
        return -np.inf
    _copy_rules(chain)
    if move == GROW:
        j, threshold = _draw_rule(prior, rng)
        chain.proposal.depth[0] = depth + 1
        _set_level(chain, depth, j, threshold)
        log_ratio = _log_growth_ratio(prior, depth, j, threshold)
    else:
        level, log_ratio = random.below(rng, depth), 0.0
        j, threshold = as_int(chain.groups.predictors[level]), chain.groups.thresholds[level]
        if move == PRUNE:
            _remove_level(chain, level)
            log_ratio = -_log_growth_ratio(prior, depth - 1, j, threshold)
        else:
            if move == CHANGE:
                log_ratio = _log_excess(prior, j, threshold)
                j, threshold = _draw_rule(prior, rng)
                log_ratio -= _log_excess(prior, j, threshold)
            elif move == RESPLIT:
                threshold = prior.lows[j] + prior.spans[j] * random.uniform(rng)
            else:
                scale = _draw_nudge(rng, chain.labels.size)
                threshold += prior.spans[j] * scale * random.normal(rng)
                if not 0 <= threshold - prior.lows[j] <= prior.spans[j]:
                    return -np.inf
            _set_level(chain, level, j, threshold)
    find_groups(chain.proposal, chain.scratch.group_of_code)
    return log_ratio
