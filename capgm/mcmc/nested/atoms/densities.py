"""Rows' densities under the distribution clusters, a block of rows at a time."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import step
from capgm.mcmc.families.densities import LOG_FLOOR, DensityTable, fill_point_logs, new_density_table
from capgm.mcmc.families.kernels import Atoms, Response
from capgm.mcmc.nested.sticks import Sticks
from capgm.mcmc.vector_math import F32, exp32, log32

BLOCK = 256


class Densities(NamedTuple):
    table: DensityTable
    y: np.ndarray  # the response in float32
    point_of_row: np.ndarray  # the response's
    log_mixtures: np.ndarray  # (points, K rounded up) float32: log density under each distribution cluster
    block: np.ndarray  # (H + 3, BLOCK) float32
    choices: np.ndarray  # (BLOCK,) int32


def new_densities(response: Response, n_atoms: int, lanes: int) -> Densities:
    return Densities(
        table=new_density_table(response, n_atoms),
        y=response.y.astype(F32),
        point_of_row=response.point_of_row,
        log_mixtures=np.zeros((response.n_points, lanes), F32),
        block=np.zeros((n_atoms + 3, BLOCK), F32),
        choices=np.zeros(BLOCK, np.int32),
    )


@step
def _fill_block(
    densities: Densities, response: Response, atoms: Atoms, live: np.ndarray, start: int, size: int
) -> None:
    """Line 2 + a gets the densities under the a-th live atom, relative to the largest of them."""
    block, peaks = densities.block, densities.block[1]
    for i in range(size):
        peaks[i] = -np.inf
    for a in range(live.size):
        line = block[2 + a][:size]
        fill_point_logs(densities.table, response, atoms.parameters, live[a], densities.y, start, line)
        for i in range(size):
            peaks[i] = max(peaks[i], line[i])
    for a in range(live.size):
        line = block[2 + a]
        for i in range(size):
            line[i] = exp32(max(line[i] - peaks[i], F32(LOG_FLOOR)))


@step
def refresh_mixtures(
    densities: Densities, response: Response, atoms: Atoms, sticks: Sticks, atom_list: np.ndarray
) -> None:
    """Fill `log_mixtures`, which are relative to the table's bound."""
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
        _fill_block(densities, response, atoms, live, start, size)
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
