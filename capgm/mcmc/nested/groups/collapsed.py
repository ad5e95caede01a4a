"""Allocate groups to distribution clusters with both sets of weights integrated out."""

from capgm.mcmc import random
from capgm.mcmc.compilation import as_bool, as_int, step
from capgm.mcmc.nested.state import Chain, Groups
from capgm.mcmc.nested.sticks import clear, log_marginal, occupied_width
from capgm.mcmc.vector_math import log


@step
def _weigh_group(chain: Chain, groups: Groups, g: int, n_placed: int, width: int) -> float:
    """Fill group g's chances given the groups placed in the trial counts. Return its log predictive."""
    sticks, scores, own = chain.atom_sticks, chain.scratch.scores, groups.atom_counts[g]
    sizes, alpha = chain.distribution_sticks.trial[0], chain.distribution_sticks.concentration[0]
    chances, left, later = groups.chances[g][: sizes.size], 1.0, n_placed
    for k in range(sizes.size - 1):
        share = left / (1 + alpha + later)
        later -= sizes[k]
        chances[k], left = share * (1 + sizes[k]), max(share * (alpha + later), 1e-150)
    chances[sizes.size - 1] = left
    for k in range(sizes.size):
        chances[k] = log(chances[k])
    alone = log_marginal(sticks, own, sticks.no_counts, width)
    for k in range(sizes.size):
        scores[1, k] = log_marginal(sticks, own, sticks.trial[k], width) if sizes[k] else alone
        chances[k] += scores[1, k] - scores[0, k]
    return random.normalise(chances)


@step
def _shift(chain: Chain, groups: Groups, g: int, sign: int, width: int) -> None:
    k, counts, own = groups.distributions[g], chain.atom_sticks.trial, groups.atom_counts[g]
    chain.distribution_sticks.trial[0, k] += sign
    for h in range(width):
        counts[k, h] += sign * own[h]


@step
def _place(chain: Chain, groups: Groups, g: int, draw: bool, width: int) -> None:
    if draw:
        groups.distributions[g] = random.categorical(
            chain.rng, groups.chances[g][: len(chain.atom_sticks.trial)]
        )
    _shift(chain, groups, g, as_int(1), width)
    chain.scratch.scores[0, groups.distributions[g]] = chain.scratch.scores[1, groups.distributions[g]]


@step
def place_in_sequence(chain: Chain, groups: Groups, draw: bool, width: int) -> float:
    """Place the groups one after another, and return the log of the sequential importance weight.

    Without `draw` they keep their distribution clusters, which scores the reverse of a proposal.
    """
    clear(chain.atom_sticks.trial)
    clear(chain.distribution_sticks.trial)
    for k in range(chain.scratch.scores.shape[1]):
        chain.scratch.scores[0, k] = 0.0
    total = 0.0
    for g in range(groups.size[0]):
        total += _weigh_group(chain, groups, g, g, width)
        _place(chain, groups, g, draw, width)
    return total


@step
def redraw_each_group(chain: Chain) -> None:
    """One Gibbs pass over D."""
    groups, sticks, width = chain.groups, chain.atom_sticks, occupied_width(chain.atoms.counts)
    clear(sticks.trial)
    clear(chain.distribution_sticks.trial)
    for g in range(groups.size[0]):
        _shift(chain, groups, g, as_int(1), width)
    for k in range(len(sticks.trial)):
        chain.scratch.scores[0, k] = log_marginal(sticks, sticks.trial[k], sticks.no_counts, width)
    for g in range(groups.size[0]):
        _shift(chain, groups, g, as_int(-1), width)
        own = groups.distributions[g]
        chain.scratch.scores[0, own] = log_marginal(sticks, sticks.trial[own], sticks.no_counts, width)
        _weigh_group(chain, groups, g, groups.size[0] - 1, width)
        _place(chain, groups, g, as_bool(True), width)
