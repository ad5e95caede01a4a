"""The additive terms' steps for repeated measures, where a subject's rows are correlated.

Whitened, the rows are those of an ordinary normal regression. So each block of coefficients is drawn exactly,
together with the occupied atoms' levels, and with each subject's own curve integrated out.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import step
from capgm.mcmc.families.curve_kernels import COMMON, RESIDUAL, WHITE_BASIS, fill_residuals, refresh_lines
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response
from capgm.mcmc.families.within_subject import whiten
from capgm.mcmc.normal_equations import add_products, factor, solve_back
from capgm.mcmc.terms.blocks import move_unknowns
from capgm.mcmc.terms.shifts import find_changes
from capgm.mcmc.terms.state import KERNELS, Terms
from capgm.mcmc.terms.update import move_scales, set_precisions


def for_subjects(terms: Terms) -> Terms:
    """The tile spans all rows, since the filter runs through each subject's."""
    tile = np.zeros((len(terms.tile), terms.columns.shape[1]))
    return terms._replace(kernels=KERNELS.link(update_terms=_update_terms), is_additive=False, tile=tile)


@step
def _fill_lines(
    terms: Terms,
    response: Response,
    labels: np.ndarray,
    atoms: Atoms,
    moving: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """The unknowns' columns and then the residuals, all whitened."""
    table, starts, lines, roots = response.by_value, response.value_of_row, terms.tile, terms.curvatures
    last = moving.size + stop - first
    for subject in range(labels.size):
        root = 1 / math.sqrt(atoms.parameters[labels[subject], DISPERSION])
        for i in range(starts[subject], starts[subject + 1]):
            roots[i] = root
            for a in range(moving.size):
                lines[a, i] = root * table[WHITE_BASIS, i] if moving[a] == labels[subject] else 0.0
    fill_residuals(response, labels, atoms.parameters)
    for i in range(roots.size):
        lines[last, i] = roots[i] * table[RESIDUAL, i]
    whiten(response, lines[last])
    for c in range(first, stop):
        line, column = lines[moving.size + c - first], terms.columns[c]
        for i in range(roots.size):
            line[i] = roots[i] * column[i]
        whiten(response, line)


@step
def _draw_block(
    terms: Terms, response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, first: int, stop: int
) -> None:
    n_moving = 0
    for h in range(atoms.counts.size):
        if atoms.counts[h]:
            terms.moving[n_moving] = h
            n_moving += 1
    moving, system, size = terms.moving[:n_moving], terms.system, n_moving + stop - first
    _fill_lines(terms, response, labels, atoms, moving, first, stop)
    for a in range(size + 2):
        for b in range(size + 5):
            system[a, b] = 0.0
    for a in range(0, size + 1, 2):
        for b in range(0, min(a + 2, size), 4):
            add_products(terms.tile, response.shifts.size, a, b, system)
    precisions, increments = system[size + 1, :size], terms.increments[:size]
    for a in range(n_moving):
        atom, precisions[a] = atoms.parameters[moving[a]], 1.0
        system[size, a] += atom[COMMON] - atom[LOCATION]
    for c in range(first, stop):
        precisions[n_moving + c - first] = terms.precisions[c]
        system[size, n_moving + c - first] -= terms.precisions[c] * terms.coefficients[c]
    factor(system, precisions)
    for a in range(size):
        increments[a] = system[size, a] + random.normal(rng)
    solve_back(system, increments)
    find_changes(terms, first, increments[n_moving:])
    move_unknowns(terms, response, atoms, moving, first, stop, 1.0)


@step
def _update_terms(
    terms: Terms, response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, tally: np.ndarray
) -> None:
    set_precisions(terms)
    refresh_lines(response, atoms.parameters[0])
    for block in range(terms.block_starts.size - 1):
        _draw_block(
            terms, response, labels, atoms, rng, terms.block_starts[block], terms.block_starts[block + 1]
        )
    move_scales(terms, response, labels, atoms, rng)
