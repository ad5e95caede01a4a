"""Move the tree and all distribution clusters together, with the weights integrated out.

A proposed tree's leaves are placed in sequence, and the move is accepted on the ratio of the two
sequential importance weights.

A new level may be of use only if one of its leaves gets an atom of its own. A relabelling move
therefore also exchanges two atoms' labels inside one leaf of the finer tree. The exchange is its own
inverse, and the atoms' locations are integrated out.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_bool, as_int, step
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.nested.atoms.transfers import log_transfer_ratio, net_transfer, refresh_gains
from capgm.mcmc.nested.groups.collapsed import place_in_sequence
from capgm.mcmc.nested.groups.conditional import adopt_proposal, tally_groups
from capgm.mcmc.nested.state import GROW, PRUNE, RELABEL, Chain, decide
from capgm.mcmc.nested.sticks import occupied_width
from capgm.mcmc.nested.tree.proposals import choose_move, propose_same_groups, propose_tree


@step
def _exchange(chain: Chain, of_row: np.ndarray, anchor: int, other: int) -> None:
    labels, own = chain.labels, chain.labels[anchor]
    for i in range(labels.size):
        if of_row[i] == of_row[anchor] and (labels[i] == own or labels[i] == other):
            labels[i] = own + other - labels[i]
    tally_atoms(chain.response, labels, chain.atoms)


@step
def move_tree(chain: Chain, current: float) -> float:
    """One proposal. `current` is the present importance weight; the one after the move is returned."""
    move = choose_move(chain)
    log_ratio, proposed = propose_tree(chain, move), 0.0
    if log_ratio > -np.inf:
        tally_groups(chain.proposal, chain.labels)
        proposed = place_in_sequence(chain, chain.proposal, as_bool(True), occupied_width(chain.atoms.counts))
    if not decide(chain, move, log_ratio + proposed - current):
        return current
    adopt_proposal(chain)
    return proposed


@step
def _weigh_partners(chain: Chain, own: int, other: int, moved: int) -> None:
    """Fill `scratch.atom_chances` with the chances of each atom as `own`'s partner.

    Half goes to the first empty atom and half to the occupied ones, after `moved` rows have gone
    from `other` to `own`.
    """
    counts, chances, n_occupied, empty_found = chain.atoms.counts, chain.scratch.atom_chances, 0, False
    for h in range(counts.size):
        n_occupied += h != own and counts[h] - (moved if h == other else 0) > 0
    total = 0.0
    for h in range(counts.size):
        empty = h != own and counts[h] - (moved if h == other else 0) == 0
        chances[h] = 0.0 if h == own or (empty and empty_found) else 1.0 if empty else 1 / n_occupied
        empty_found |= empty
        total += chances[h]
    for h in range(counts.size):
        chances[h] /= total


@step
def move_tree_and_relabel(chain: Chain, current: float) -> float:
    """As `move_tree`: grow, prune or keep the tree, and exchange two labels in a random row's leaf."""
    anchor, chances = random.below(chain.rng, chain.labels.size), chain.scratch.atom_chances
    own, move, log_ratio = as_int(chain.labels[anchor]), choose_move(chain), 0.0
    if chain.tree_prior.max_depth and move in (GROW, PRUNE):
        log_ratio = propose_tree(chain, move)
    else:
        propose_same_groups(chain)
    if log_ratio == -np.inf or chances.size == 1:
        return current
    _weigh_partners(chain, own, own, as_int(0))
    other = random.categorical(chain.rng, chances)
    forward = chances[other]

    finer = chain.groups.of_row if move == PRUNE else chain.proposal.of_row
    refresh_gains(chain, own, other)
    count, total, gain = net_transfer(chain, finer, anchor, other)
    _weigh_partners(chain, other, own, count)
    log_ratio += log_transfer_ratio(chain, own, other, count, total) + gain + math.log(chances[own] / forward)
    tally_groups(chain.proposal, chain.labels)
    chain.proposal.atom_counts[chain.proposal.of_row[anchor], own] -= count
    chain.proposal.atom_counts[chain.proposal.of_row[anchor], other] += count
    width = max(occupied_width(chain.atoms.counts), other + 1)
    proposed = place_in_sequence(chain, chain.proposal, as_bool(True), width)
    if not decide(chain, as_int(RELABEL), log_ratio + proposed - current):
        return current
    _exchange(chain, finer, anchor, other)
    adopt_proposal(chain)
    return proposed
