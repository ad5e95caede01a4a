"""Split an atom or merge two, with the weights and locations integrated out.

Two random rows choose the move, and a split allocates the other rows in sequence (Dahl, 2003).
A split takes the last atom, which must be empty, and inserts it among the occupied ones. A merge
closes the gap that it leaves and sends the emptied atom to the end.
"""

import numpy as np

from capgm.mcmc import families, random
from capgm.mcmc.compilation import as_bool, as_int, step
from capgm.mcmc.families import DISPERSION
from capgm.mcmc.nested.atoms.label_moves import reorder_atoms
from capgm.mcmc.nested.atoms.transfers import log_transfer_ratio, refresh_log_bases
from capgm.mcmc.nested.groups.conditional import copy_values
from capgm.mcmc.nested.state import MERGE, SPLIT, Chain
from capgm.mcmc.nested.sticks import occupied_width, total_log_marginal
from capgm.mcmc.vector_math import exp, log

# Each side's head start in a distribution cluster's urn. Small, since duplicates tend to serve one each.
URN_START = 0.3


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
def _log_odds_line(chain: Chain, h: int, count: int, total: float) -> tuple[float, float]:
    dispersion = chain.atoms.parameters[h, DISPERSION]
    location = families.expected_location(chain.response, count, total, dispersion)
    return families.slope_and_intercept(chain.response.family, location, dispersion)


@step
def _divide(chain: Chain, size: int, kept: int, other: int, draw: bool) -> tuple[float, int, float, float]:
    """Send each member to one side, or follow the present labels.

    Returns the log probability of the division, and the count, sum and log_base gain of the rows that
    leave. `scratch.tallies[1]` holds their counts by distribution cluster.
    """
    members, sides, urns = chain.scratch.members, chain.scratch.sides, chain.scratch.tallies
    y, levels, gains = chain.response.y, chain.response.levels, chain.scratch.log_bases[1]
    of_row, distributions, labels, rng = (
        chain.groups.of_row,
        chain.groups.distributions,
        chain.labels,
        chain.rng,
    )
    for k in range(urns.shape[1]):
        urns[0, k] = urns[1, k] = 0
    n_left, sum_left, sum_all, gain = as_int(0), 0.0, 0.0, 0.0
    log_probability, probability, slope, intercept, refresh_at = 0.0, 1.0, 0.0, 0.0, 2
    for m in range(size):
        row = members[m]
        k, row_gain, leaves = distributions[of_row[row]], gains[np.uint32(levels[row])], m == 1
        if m == refresh_at:  # the two locations settle, so they are estimated ever less often
            stay = _log_odds_line(chain, kept, m - n_left, sum_all - sum_left)
            leave = _log_odds_line(chain, other, n_left, sum_left)
            slope, intercept, refresh_at = leave[0] - stay[0], leave[1] - stay[1], m + 1 + m // 3
        if m >= 2:
            to_stay = urns[0, k] + URN_START
            to_leave = (urns[1, k] + URN_START) * exp(
                min(max(slope * y[row] + intercept + row_gain, -99), 99)
            )
            leaves = random.uniform(rng) * (to_stay + to_leave) < to_leave if draw else labels[row] == other
            probability *= (to_leave if leaves else to_stay) / (to_stay + to_leave)
            if probability < 1e-200:
                log_probability, probability = log_probability + log(probability), 1.0
        sides[m] = leaves
        urns[np.uint8(leaves), k] += 1
        n_left += leaves
        sum_all, sum_left, gain = sum_all + y[row], sum_left + leaves * y[row], gain + leaves * row_gain
    return log_probability + log(probability), n_left, sum_left, gain


@step
def _move_slot(slots: np.ndarray, source: int, target: int) -> None:
    moved, direction = slots[source], 1 if source < target else -1
    for slot in range(source, target, direction):
        slots[slot] = slots[slot + direction]
    slots[target] = moved


@step
def _log_prior_ratio(chain: Chain, source: int, target: int, old_place: int, new_place: int) -> float:
    """For moving the rows in `scratch.tallies[1]` between two atoms, and then one atom to a new place."""
    sticks, moved = chain.atom_sticks, chain.scratch.tallies[1]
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
    refresh_log_bases(chain, kept, last)
    log_proposal, count, total, gain = _divide(chain, size, kept, last, as_bool(True))
    log_ratio = log_transfer_ratio(chain, kept, last, count, total) + gain
    log_ratio += _log_prior_ratio(chain, kept, last, last, place)
    if log_ratio + log(float(n_places)) - log_proposal > log_bar:
        _finish(chain, as_int(SPLIT), size, last, last, place)


@step
def _try_merge(chain: Chain, staying: int, leaving: int, log_bar: float) -> None:
    atoms, kept, lost = chain.atoms, as_int(chain.labels[staying]), as_int(chain.labels[leaving])
    width, last = occupied_width(atoms.counts), atoms.counts.size - 1
    if lost == width - 1 and atoms.counts[lost - 1] == 0:
        return  # no split puts an atom beyond a gap
    refresh_log_bases(chain, kept, lost)
    log_ratio = log_transfer_ratio(chain, lost, kept, atoms.counts[lost] + 0, atoms.sums[lost])
    for level in range(atoms.histogram.shape[1]):
        log_ratio -= atoms.histogram[lost, level] * chain.scratch.log_bases[1, level]
    for k in range(len(chain.atom_sticks.counts)):
        chain.scratch.tallies[1, k] = chain.atom_sticks.counts[k, lost]
    log_ratio += _log_prior_ratio(chain, lost, kept, lost, last) - log(float(width))
    if log_ratio > log_bar:  # the reverse split's probability can only lower the ratio
        size = _shuffle_members(chain, staying, leaving)
        if log_ratio + _divide(chain, size, kept, lost, as_bool(False))[0] > log_bar:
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
