"""Draw each row's atom given the sticks and the atoms.

The open atoms, up to the last occupied one, are weighed for a block of rows at once. All later atoms
share one proposal, whose mass is the remaining stick times the likelihoods' bound. The few rows that
take it walk on through sticks drawn from the prior, and are accepted or drawn again. This is exact.
"""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import reduction, step
from capgm.mcmc.families.densities import refresh_table
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.probit.chain import ProbitChain, count_open_atoms, count_open_sticks
from capgm.mcmc.probit.gaussian import fill_normal
from capgm.mcmc.probit.mixture import (
    BLOCK,
    SMALLEST_TOTAL,
    break_stick,
    fill_likelihood,
    scores_to_log_joint,
)
from capgm.mcmc.vector_math import F32

# After this many rejections a row is drawn from all H atoms directly.
PROPOSALS = 16


@step
def allocate_rows(chain: ProbitChain) -> None:
    """Draw and tally the labels, and give scores to the sticks that they open."""
    n_rows, n_open = chain.labels.size, count_open_atoms(chain)
    chain.n_drawn[0] = n_open
    refresh_table(chain.likelihoods, chain.response, chain.atoms.parameters)
    for start in range(0, n_rows, BLOCK):
        size = min(BLOCK, n_rows - start)
        _weigh_open_atoms(chain, n_open, start, size)
        _propose(chain, n_open, size)
        choices, totals, labels = chain.choices, chain.cumulative[n_open], chain.labels[start:]
        for i in range(size):
            if totals[i] < SMALLEST_TOTAL:
                labels[i] = _draw_from_all(chain, n_open, start + i)
            elif choices[i] == n_open:
                labels[i] = _settle_late_proposal(chain, n_open, start, i)
            else:
                labels[i] = choices[i]
    tally_atoms(chain.response, chain.labels, chain.atoms)
    for h in range(n_open, count_open_sticks(chain)):
        for row in range(n_rows):
            chain.scores[h, row] = _score(chain, n_open, h, row)


@step
def _weigh_open_atoms(chain: ProbitChain, n_open: int, start: int, size: int) -> None:
    remaining, likelihood = chain.remaining, chain.row_values[:size]
    for i in range(size):
        remaining[i] = 1
    for h in range(n_open):
        fill_likelihood(chain.response, chain.atoms.parameters, chain.likelihoods, h, start, likelihood)
        scores, before, after = chain.scores[h, start:], chain.cumulative[h], chain.cumulative[h + 1]
        for i in range(size):
            weight, remaining[i] = break_stick(remaining[i], scores[i])
            after[i] = before[i] + weight * likelihood[i]


@step
def _propose(chain: ProbitChain, n_open: int, size: int) -> None:
    """Choose an open atom, or `n_open` for the later ones."""
    targets, choices = chain.row_values[:size], chain.choices
    totals, remaining = chain.cumulative[n_open], chain.remaining
    random.fill_uniform32(chain.rng, targets)
    for i in range(size):
        targets[i] *= totals[i] + remaining[i]
        choices[i] = 0
    for h in range(n_open):
        cumulative = chain.cumulative[h + 1]
        for i in range(size):
            choices[i] += cumulative[i] < targets[i]


@step
def _settle_late_proposal(chain: ProbitChain, n_open: int, start: int, i: int) -> int:
    rng, row, last, likelihood = chain.rng, start + i, len(chain.scores) - 1, chain.row_values[:1]
    for _ in range(PROPOSALS):
        atom = n_open
        while atom < last and random.normal(rng) > _score(chain, n_open, atom, row):
            atom += 1
        fill_likelihood(chain.response, chain.atoms.parameters, chain.likelihoods, atom, row, likelihood)
        if random.uniform(rng) < likelihood[0]:
            return atom
        target = random.uniform(rng) * (chain.cumulative[n_open, i] + chain.remaining[i])
        for h in range(n_open):
            if target <= chain.cumulative[h + 1, i]:
                return h
    return _draw_from_all(chain, n_open, row)


@step
def _draw_from_all(chain: ProbitChain, n_open: int, row: int) -> int:
    values = chain.atom_values
    for h in range(values.size - 1):
        values[h] = _score(chain, n_open, h, row)
    scores_to_log_joint(chain.response, chain.atoms.parameters, chain.likelihoods, row, values)
    random.normalise(values)
    return random.categorical(chain.rng, values)


@step
def _score(chain: ProbitChain, n_open: int, stick: int, row: int) -> float:
    """Rows reach sticks in order, so one that has no value yet is the next to be drawn."""
    if stick < n_open:
        return chain.scores[stick, row]
    coefficients = chain.coefficients[stick]
    if stick == chain.n_drawn[0]:
        fill_normal(chain.rng, chain.prior.mean, chain.prior.sd, chain.uniforms, coefficients)
        chain.n_drawn[0] += 1
    return _dot(chain.prior.basis[row], coefficients)


@reduction
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = F32(0)
    for i in range(left.size):
        total += left[i] * right[i]
    return float(total)
