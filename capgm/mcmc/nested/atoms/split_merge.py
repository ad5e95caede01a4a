"""Split an atom or merge two, with the weights and locations integrated out.

Two random rows choose the move, and a split allocates the other rows in sequence (Dahl, 2003).
A split takes the last atom, which must be empty, and inserts it among the occupied ones. A merge
closes the gap that it leaves and sends the emptied atom to the end.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_bool, as_int, step
from capgm.mcmc.families.kernels import expected_line
from capgm.mcmc.nested.atoms.label_moves import reorder_atoms
from capgm.mcmc.nested.atoms.transfers import log_transfer_ratio, refresh_gains
from capgm.mcmc.nested.groups.conditional import copy_values
from capgm.mcmc.nested.state import MERGE, SPLIT, Chain
from capgm.mcmc.nested.sticks import occupied_width, total_log_marginal
from capgm.mcmc.vector_math import exp, log

# Each side's head start in a distribution cluster's urn. Small, since duplicates tend to serve one each.
URN_START = 0.3


class Division(NamedTuple):
    """Its log probability, and the count, sum and gain in log_base of the rows that leave."""

    log_probability: float
    n_rows: int
    total: float
    gain: float


@step
def _shuffle_members(chain: Chain, staying: int, leaving: int) -> int:
    """List the anchors and then, in random order, the other rows of their atoms. Return the count."""
    labels, members, size = chain.labels, chain.scratch.members, 2
    first, second = labels[staying], labels[leaving]
    members[0], members[1] = staying, leaving
    for i in range(labels.size):
        if (labels[i] == first or labels[i] == second) and i != staying and i != leaving:
            place = 2 + random.below(chain.rng, size - 1)
            members[size] = members[place]
            members[place] = i
            size += 1
    return size


@step
def _divide(chain: Chain, size: int, kept: int, other: int, draw: bool, urns: np.ndarray) -> Division:
    """Send each member to one side or, without `draw`, follow the present labels.

    A side's chance is its urn in the row's distribution cluster times the row's density at the location
    that the side's rows so far suggest. `urns` (2, K) end as the counts of the rows that stay and leave.
    """
    members, sides, gains = chain.scratch.members, chain.scratch.sides, chain.scratch.gains
    response, parameters, labels, rng = chain.response, chain.atoms.parameters, chain.labels, chain.rng
    y, points = response.y, response.point_of_row
    of_row, distributions = chain.groups.of_row, chain.groups.distributions
    for k in range(urns.shape[1]):
        urns[0, k] = urns[1, k] = 0
    n_left, sum_left, sum_all, gain = as_int(0), 0.0, 0.0, 0.0
    log_probability, probability = 0.0, 1.0
    slope, intercept, refresh_at = 0.0, 0.0, 2
    for m in range(size):
        row = members[m]
        k, row_gain, leaves = distributions[of_row[row]], gains[points[row]], m == 1
        if m == refresh_at:  # the two locations settle, so they are estimated ever less often
            stay = expected_line(response, parameters[kept], m - n_left, sum_all - sum_left)
            leave = expected_line(response, parameters[other], n_left, sum_left)
            slope, intercept, refresh_at = leave[0] - stay[0], leave[1] - stay[1], m + 1 + m // 3
        if m >= 2:
            odds = exp(min(max(slope * y[row] + intercept + row_gain, -99), 99))
            to_stay, to_leave = urns[0, k] + URN_START, (urns[1, k] + URN_START) * odds
            leaves = random.uniform(rng) * (to_stay + to_leave) < to_leave if draw else labels[row] == other
            probability *= (to_leave if leaves else to_stay) / (to_stay + to_leave)
            if probability < 1e-200:
                log_probability, probability = log_probability + log(probability), 1.0
        sides[m] = leaves
        urns[np.uint8(leaves), k] += 1
        n_left += leaves
        sum_all, sum_left, gain = sum_all + y[row], sum_left + leaves * y[row], gain + leaves * row_gain
    return Division(log_probability + log(probability), n_left, sum_left, gain)


@step
def _move_slot(slots: np.ndarray, source: int, target: int) -> None:
    moved, direction = slots[source], 1 if source < target else -1
    for slot in range(source, target, direction):
        slots[slot] = slots[slot + direction]
    slots[target] = moved


@step
def _log_prior_ratio(
    chain: Chain, moved: np.ndarray, source: int, target: int, old_place: int, new_place: int
) -> float:
    """For moving rows, counted by distribution cluster, between two atoms, and then one atom's place."""
    sticks = chain.atom_sticks
    for k in range(moved.size):
        trial = sticks.trial[k]
        copy_values(sticks.counts[k], trial, trial.size)
        if trial[source]:
            trial[source] -= moved[k]
            trial[target] += moved[k]
        _move_slot(trial, old_place, new_place)
    return total_log_marginal(sticks, sticks.trial) - total_log_marginal(sticks, sticks.counts)


@step
def _finish(chain: Chain, move: int, size: int, target: int, old_place: int, new_place: int) -> None:
    for m in range(size):
        if chain.scratch.sides[m]:
            chain.labels[chain.scratch.members[m]] = target
    order = chain.atom_sticks.order
    for h in range(order.size):
        order[h] = h
    _move_slot(order, old_place, new_place)
    reorder_atoms(chain)
    chain.moves[move, 1] += 1


@step
def _try_split(chain: Chain, staying: int, leaving: int, log_bar: float) -> None:
    kept, last = as_int(chain.labels[staying]), chain.atoms.counts.size - 1
    if chain.atoms.counts[last]:
        return
    n_places = occupied_width(chain.atoms.counts) + 1
    place, size = random.below(chain.rng, n_places), _shuffle_members(chain, staying, leaving)
    refresh_gains(chain, kept, last)
    urns = chain.scratch.tallies
    division = _divide(chain, size, kept, last, as_bool(True), urns)
    log_ratio = log_transfer_ratio(chain, kept, last, division.n_rows, division.total) + division.gain
    log_ratio += _log_prior_ratio(chain, urns[1], kept, last, last, place)
    if log_ratio + log(float(n_places)) - division.log_probability > log_bar:
        _finish(chain, as_int(SPLIT), size, last, last, place)


@step
def _try_merge(chain: Chain, staying: int, leaving: int, log_bar: float) -> None:
    atoms, kept, lost = chain.atoms, as_int(chain.labels[staying]), as_int(chain.labels[leaving])
    width, last = occupied_width(atoms.counts), atoms.counts.size - 1
    if lost == width - 1 and atoms.counts[lost - 1] == 0:
        return  # no split puts an atom beyond a gap
    log_ratio = log_transfer_ratio(chain, lost, kept, atoms.counts[lost] + 0, atoms.sums[lost])
    log_ratio -= refresh_gains(chain, kept, lost)
    urns = chain.scratch.tallies
    for k in range(len(chain.atom_sticks.counts)):
        urns[1, k] = chain.atom_sticks.counts[k, lost]
    log_ratio += _log_prior_ratio(chain, urns[1], lost, kept, lost, last) - log(float(width))
    if log_ratio > log_bar:  # the reverse split's probability can only lower the ratio
        size = _shuffle_members(chain, staying, leaving)
        if log_ratio + _divide(chain, size, kept, lost, as_bool(False), urns).log_probability > log_bar:
            _finish(chain, as_int(MERGE), size, kept, lost, last)


@step
def split_or_merge(chain: Chain) -> None:
    staying, leaving = random.below(chain.rng, chain.labels.size), random.below(chain.rng, chain.labels.size)
    if staying == leaving:
        return
    log_bar = log(random.uniform(chain.rng))
    if chain.labels[staying] == chain.labels[leaving]:
        chain.moves[SPLIT, 0] += 1
        _try_split(chain, staying, leaving, log_bar)
    else:
        chain.moves[MERGE, 0] += 1
        _try_merge(chain, staying, leaving, log_bar)
