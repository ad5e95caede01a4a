"""Rows' densities under atoms and under distribution clusters, a block of rows at a time.

Densities are relative to a bound that is the same for all atoms, so none exceeds 1. A normal
density is computed for each row. Counts have few distinct values, so theirs are looked up.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc import families
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families import DISPERSION, LOCATION, NORMAL, Atoms, Response
from capgm.mcmc.nested.sticks import Sticks
from capgm.mcmc.vector_math import F32, exp32, log, log32

BLOCK = 256
# Relative densities and weights stop here (4e-18), so that their products stay normal in float32.
LOG_FLOOR = -40.0


class Densities(NamedTuple):
    log_table: np.ndarray  # (H, distinct values)
    table: np.ndarray  # float32
    peaks: np.ndarray
    points: np.ndarray  # float32: the rows' responses, or the distinct counts
    point_of_row: np.ndarray  # uint32
    log_mixtures: np.ndarray  # (points, K rounded up) float32: log density under each distribution cluster
    block: np.ndarray  # (H + 3, BLOCK) float32
    choices: np.ndarray  # (BLOCK,) int32


def new_densities(response: Response, n_atoms: int, lanes: int) -> Densities:
    by_row = response.family == NORMAL
    points = response.y if by_row else response.values
    return Densities(
        log_table=np.zeros((n_atoms, response.values.size)),
        table=np.zeros((n_atoms, response.values.size), F32),
        peaks=np.zeros(response.values.size),
        points=points.astype(F32),
        point_of_row=(np.arange(points.size) if by_row else response.levels).astype(np.uint32),
        log_mixtures=np.zeros((points.size, lanes), F32),
        block=np.zeros((n_atoms + 3, BLOCK), F32),
        choices=np.zeros(BLOCK, np.int32),
    )


@step
def refresh_table(densities: Densities, response: Response, atoms: Atoms) -> None:
    if response.family == NORMAL:
        return
    values, peaks, parameters = response.values, densities.peaks, atoms.parameters
    for level in range(values.size):
        peaks[level] = -np.inf
    for h in range(len(parameters)):
        logs, dispersion = densities.log_table[h], parameters[h, DISPERSION]
        families.fill_log_base(response, dispersion, logs)
        slope, intercept = families.slope_and_intercept(response.family, parameters[h, LOCATION], dispersion)
        for level in range(values.size):
            logs[level] += slope * values[level] + intercept
            peaks[level] = max(peaks[level], logs[level])
    for h in range(len(parameters)):
        logs, table = densities.log_table[h], densities.table[h]
        for level in range(values.size):
            logs[level] -= peaks[level]
            table[level] = exp32(F32(max(logs[level], LOG_FLOOR)))


@step
def total_log_bound(densities: Densities, response: Response, atoms: Atoms) -> float:
    """What turns a sum of relative log densities into a log likelihood, up to a constant of the data."""
    if response.family == NORMAL:
        return -0.5 * response.y.size * log(atoms.parameters[0, DISPERSION])
    total = 0.0
    for point in densities.point_of_row:
        total += densities.peaks[point]
    return total


@inlined
def log_density(densities: Densities, response: Response, atoms: Atoms, h: int, row: int) -> float:
    """One relative density, in full precision."""
    if response.family == NORMAL:
        return -0.5 * (response.y[row] - atoms.parameters[h, LOCATION]) ** 2 / atoms.parameters[h, DISPERSION]
    return densities.log_table[h, response.levels[row]]


@inlined
def add_density(
    densities: Densities,
    family: int,
    atoms: Atoms,
    h: int,
    weight: np.float32,
    y: np.ndarray,
    levels: np.ndarray,
    line: int,
) -> None:
    """Set a line of the block to the line before it plus the weighted densities of atom h."""
    before, after = densities.block[line - 1], densities.block[line]
    if family == NORMAL:
        mean, scale = F32(atoms.parameters[h, LOCATION]), F32(-0.5 / atoms.parameters[h, DISPERSION])
        for i in range(y.size):
            after[i] = before[i] + weight * exp32(max((y[i] - mean) * (y[i] - mean) * scale, F32(LOG_FLOOR)))
    else:
        table = densities.table[h]
        for i in range(y.size):
            after[i] = before[i] + weight * table[levels[i]]


@step
def _fill_block(
    densities: Densities, family: int, atoms: Atoms, live: np.ndarray, start: int, size: int
) -> None:
    """Line 2 + a gets the densities under the a-th live atom, relative to the largest of them."""
    block, points, peaks = densities.block, densities.points[start:], densities.block[1]
    for i in range(size):
        peaks[i] = -np.inf
    for a in range(live.size):
        line, h = block[2 + a], live[a]
        if family == NORMAL:
            mean, scale = F32(atoms.parameters[h, LOCATION]), F32(-0.5 / atoms.parameters[h, DISPERSION])
            for i in range(size):
                line[i] = (points[i] - mean) * (points[i] - mean) * scale
        else:
            logs = densities.log_table[h, start:]
            for i in range(size):
                line[i] = logs[i]
        for i in range(size):
            peaks[i] = max(peaks[i], line[i])
    for a in range(live.size):
        line = block[2 + a]
        for i in range(size):
            line[i] = exp32(max(line[i] - peaks[i], F32(LOG_FLOOR)))


@step
def refresh_mixtures(
    densities: Densities, family: int, atoms: Atoms, sticks: Sticks, atom_list: np.ndarray
) -> None:
    """Fill `log_mixtures`, which like all densities here are relative to the bound."""
    n_distributions, n_atoms = sticks.counts.shape
    block, log_mixtures, log_weights, n_live = densities.block, densities.log_mixtures, sticks.log_weights, 0
    for h in range(n_atoms):
        for k in range(n_distributions):
            if log_weights[k * n_atoms + h] > LOG_FLOOR:
                atom_list[n_live] = h
                n_live += 1
                break
    live, peaks, totals = atom_list[:n_live], block[1], block[-1]
    for start in range(0, len(log_mixtures), BLOCK):
        size, out = min(BLOCK, len(log_mixtures) - start), log_mixtures[start:]
        _fill_block(densities, family, atoms, live, start, size)
        for k in range(n_distributions):
            for i in range(size):
                totals[i] = 0
            for a in range(n_live):
                if log_weights[k * n_atoms + live[a]] > LOG_FLOOR:
                    weight, line = F32(sticks.weights[k * n_atoms + live[a]]), block[2 + a]
                    for i in range(size):
                        totals[i] += weight * line[i]
            for i in range(size):
                totals[i] = log32(totals[i]) + peaks[i]
            for i in range(size):
                out[i, k] = totals[i]
