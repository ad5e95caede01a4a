"""Draw every row's atom (C) given its distribution cluster's weights.

Few atoms carry weight in a distribution cluster. Those are handled in float32 across a block of
rows. The rest share one bound on their densities and are reached by rejection, which keeps the
draw exact.
"""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_int, step
from capgm.mcmc.families.densities import add_densities, log_density
from capgm.mcmc.nested.atoms.densities import BLOCK
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.vector_math import F32

HEAVY_WEIGHT = 2e-3
# Widens the bound, so that a row far from all heavy atoms always takes the full-precision path.
SLACK = 1e-10
VECTOR = 16


@step
def _sort_rows(chain: Chain) -> None:
    of_row, distributions, offsets = chain.groups.of_row, chain.groups.distributions, chain.sorted.offsets
    cursors, rows = chain.scratch.tallies[0], chain.sorted.rows
    for k in range(cursors.size):
        cursors[k] = 0
    for i in range(of_row.size):
        cursors[distributions[of_row[i]]] += 1
    for k in range(cursors.size):
        offsets[k + 1] = offsets[k] + cursors[k]
        cursors[k] = offsets[k]
    for i in range(of_row.size):
        k = distributions[of_row[i]]
        rows[np.uint64(cursors[k])] = i
        cursors[k] += 1
    y, points = chain.response.y, chain.response.point_of_row
    sorted_y, sorted_points = chain.sorted.y, chain.sorted.points
    for i in range(rows.size):
        sorted_y[i], sorted_points[i] = y[rows[i]], points[rows[i]]
    chain.sorted.stale[0] = False


@step
def _draw_past_the_heavy(chain: Chain, k: int, row: int, bound: float) -> int:
    """Try a light atom. On rejection, starting again comes to the same as one direct draw."""
    chances, table, parameters = chain.scratch.atom_chances, chain.densities.table, chain.atoms.parameters
    weights = chain.atom_sticks.weights[k * chances.size :]
    remaining = bound * random.uniform(chain.rng)
    for h in range(chances.size):
        if weights[h] < HEAVY_WEIGHT:
            remaining -= weights[h] * table.heights[h]
            if remaining < 0:
                log_share = log_density(table, chain.response, parameters, h, row) - table.log_heights[h]
                if random.accept(chain.rng, log_share):
                    return h
                break
    log_weights = chain.atom_sticks.log_weights[k * chances.size :]
    for h in range(chances.size):
        chances[h] = log_weights[h] + log_density(table, chain.response, parameters, h, row)
    random.normalise(chances)
    return random.categorical(chain.rng, chances)


@step
def _allocate_block(chain: Chain, k: int, start: int, size: int, n_heavy: int, bound: float) -> None:
    densities, heavy, labels = chain.densities, chain.scratch.atom_list, chain.labels
    block, choices, padded = densities.block, densities.choices, -(-size // VECTOR) * VECTOR
    run = chain.sorted.y[start : start + padded], chain.sorted.points[start : start + padded]
    weights = chain.atom_sticks.weights[k * chain.atoms.counts.size :]
    for a in range(n_heavy):  # line 0 stays zero
        h, parameters = heavy[a], chain.atoms.parameters
        add_densities(
            densities.table, chain.response, parameters, h, F32(weights[h]), run, block[a], block[a + 1]
        )

    totals, targets = block[n_heavy], block[n_heavy + 1][:padded]
    random.fill_uniform32(chain.rng, targets)
    for i in range(padded):
        targets[i] *= totals[i] + F32(bound)
        choices[i] = 0
    for a in range(n_heavy):
        cumulative = block[a + 1]
        for i in range(padded):
            choices[i] += cumulative[i] < targets[i]

    rows, n_past = chain.sorted.rows[start:], 0
    for i in range(size):
        labels[rows[i]] = heavy[np.uint32(choices[i])]
    for i in range(size):
        n_past += choices[i] == n_heavy
    i = 0
    for _ in range(n_past):
        while choices[i] != n_heavy:
            i += 1
        labels[rows[i]] = _draw_past_the_heavy(chain, k, as_int(rows[i]), bound)
        i += 1


@step
def allocate_rows(chain: Chain) -> None:
    if chain.sorted.stale[0]:
        _sort_rows(chain)
    offsets, heavy, n_atoms = chain.sorted.offsets, chain.scratch.atom_list, chain.atoms.counts.size
    for k in range(offsets.size - 1):
        if offsets[k] == offsets[k + 1]:
            continue
        weights, n_heavy, bound = chain.atom_sticks.weights[k * n_atoms :], as_int(0), SLACK
        for h in range(n_atoms):
            if weights[h] < HEAVY_WEIGHT:
                bound += weights[h] * chain.densities.table.heights[h]
            else:
                heavy[n_heavy] = h
                n_heavy += 1
        for start in range(offsets[k], offsets[k + 1], BLOCK):
            _allocate_block(chain, k, start, min(BLOCK, offsets[k + 1] - start), n_heavy, bound)
