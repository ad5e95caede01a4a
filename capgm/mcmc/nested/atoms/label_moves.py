"""Swap labels in the stick order, and move the concentrations, with the sticks integrated out."""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_int, step
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.nested.groups.conditional import tally_distributions, tally_groups
from capgm.mcmc.nested.state import SWAP_ATOMS, SWAP_DISTRIBUTIONS, Chain, decide
from capgm.mcmc.nested.sticks import SMALLEST_CONCENTRATION, Sticks, total_log_marginal
from capgm.mcmc.vector_math import exp, log

CONCENTRATION_STEPS = 2


@step
def _swap_columns(counts: np.ndarray, first: int, second: int) -> bool:
    """Return whether that changed anything."""
    changed = False
    for row in range(len(counts)):
        changed |= counts[row, first] != counts[row, second]
        counts[row, first], counts[row, second] = counts[row, second], counts[row, first]
    return changed


@step
def _swap_slots(chain: Chain, sticks: Sticks, move: int) -> bool:
    """Reorder the sticks' counts, and note how in `sticks.order`. Return whether any swap was accepted."""
    counts, order, swapped = sticks.counts, sticks.order, False
    for slot in range(order.size):
        order[slot] = slot
    current = total_log_marginal(sticks, counts)
    for _ in range(chain.effort.swaps):
        first = int(-4 * log(random.uniform(chain.rng))) % order.size  # geometric, since early slots are used
        second = (first + 1 + int(-2 * log(random.uniform(chain.rng)))) % order.size
        if _swap_columns(counts, first, second):
            proposed = total_log_marginal(sticks, counts)
            if decide(chain, move, proposed - current):
                order[first], order[second] = order[second], order[first]
                current, swapped = proposed, True
            else:
                _swap_columns(counts, first, second)
    return swapped


@step
def _rename(labels: np.ndarray, order: np.ndarray, places: np.ndarray) -> None:
    for place in range(order.size):
        places[order[place]] = place
    for i in range(labels.size):
        labels[i] = places[labels[i]]


@step
def tally_labels(chain: Chain) -> None:
    """Bring every count in line with the allocations."""
    tally_atoms(chain.response, chain.labels, chain.atoms)
    tally_groups(chain.groups, chain.labels)
    tally_distributions(chain)


@step
def reorder_atoms(chain: Chain) -> None:
    """Apply `atom_sticks.order` to the atoms and the allocations."""
    order, parameters, old = chain.atom_sticks.order, chain.atoms.parameters, chain.scratch.atom_chances
    for column in range(parameters.shape[1]):
        for h in range(order.size):
            old[h] = parameters[h, column]
        for h in range(order.size):
            parameters[h, column] = old[order[h]]
    _rename(chain.labels, order, chain.scratch.atom_list)
    tally_labels(chain)


@step
def swap_atoms(chain: Chain) -> None:
    if _swap_slots(chain, chain.atom_sticks, as_int(SWAP_ATOMS)):
        reorder_atoms(chain)


@step
def swap_distributions(chain: Chain) -> None:
    if _swap_slots(chain, chain.distribution_sticks, as_int(SWAP_DISTRIBUTIONS)):
        distributions = chain.groups.distributions[: chain.groups.size[0]]
        _rename(distributions, chain.distribution_sticks.order, chain.scratch.atom_list)
        tally_distributions(chain)
        chain.sorted.stale[0] = True


@step
def walk_concentration(sticks: Sticks, rng: np.ndarray) -> None:
    """A random walk on its logarithm. Given all the unused sticks it could barely move."""
    kept, current = sticks.concentration[0], -np.inf
    for _ in range(1 + CONCENTRATION_STEPS):  # the first round scores the present value
        value = sticks.concentration[0]
        score = (
            total_log_marginal(sticks, sticks.counts) + sticks.prior[0] * log(value) - sticks.prior[1] * value
        )
        if value >= SMALLEST_CONCENTRATION and random.accept(rng, score - current):
            kept, current = value, score
        sticks.concentration[0] = kept * exp(0.8 * random.normal(rng))
    sticks.concentration[0] = kept
