"""Rows' densities under the atoms, by the path that the family chose.

*Normal* atoms (a mean and a variance) have their densities computed row by row in float32.
Any other family is *tabulated*: its kernel gives the density at each point, and rows look theirs up.
Either way a density is relative to a bound over all atoms, so that none exceeds 1.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Response, tabulate
from capgm.mcmc.vector_math import F32, HALF_LOG_2PI, exp32, log

# Relative densities and weights stop here (4e-18), so that their products stay normal in float32.
LOG_FLOOR = -40.0


class DensityTable(NamedTuple):
    logs: np.ndarray  # (H, points), relative to the bounds; normal atoms need no points
    relative: np.ndarray  # the same, not in logs, in float32
    log_bounds: np.ndarray  # by point; one for all normal atoms
    heights: np.ndarray  # (H,): no relative density of the atom exceeds this
    log_heights: np.ndarray


def new_density_table(response: Response, n_atoms: int) -> DensityTable:
    shape = n_atoms, response.n_points if response.is_tabulated else 0
    return DensityTable(
        np.zeros(shape), np.zeros(shape, F32), np.zeros(shape[1] or 1), np.ones(n_atoms), np.zeros(n_atoms)
    )


@step
def _refresh_normals(table: DensityTable, parameters: np.ndarray) -> None:
    narrowest = np.inf
    for h in range(len(parameters)):
        narrowest = min(narrowest, parameters[h, DISPERSION])
    table.log_bounds[0] = -0.5 * log(narrowest) - HALF_LOG_2PI
    for h in range(len(parameters)):
        ratio = narrowest / parameters[h, DISPERSION]
        table.heights[h], table.log_heights[h] = (
            (math.sqrt(ratio), log(ratio) / 2) if ratio < 1 else (1.0, 0.0)
        )


@step
def refresh_table(table: DensityTable, response: Response, parameters: np.ndarray) -> None:
    """Bring the table up to date with the atoms and the shifts."""
    if not response.is_tabulated:
        _refresh_normals(table, parameters)
        return
    bounds = table.log_bounds
    for point in range(bounds.size):
        bounds[point] = -np.inf
    for h in range(len(parameters)):
        logs = table.logs[h]
        tabulate(response, parameters[h], logs)
        for point in range(bounds.size):
            bounds[point] = max(bounds[point], logs[point])
    for h in range(len(parameters)):
        logs, relative = table.logs[h], table.relative[h]
        for point in range(bounds.size):
            logs[point] -= bounds[point]
            relative[point] = exp32(F32(max(logs[point], LOG_FLOOR)))


@inlined
def log_bound(table: DensityTable, response: Response, row: int) -> float:
    """What turns the row's relative log density into its log density."""
    return table.log_bounds[response.point_of_row[row]] if response.is_tabulated else table.log_bounds[0]


@step
def total_log_bound(table: DensityTable, response: Response) -> float:
    if not response.is_tabulated:
        return response.y.size * table.log_bounds[0]
    total = 0.0
    for point in response.point_of_row:
        total += table.log_bounds[point]
    return total


@inlined
def log_density(table: DensityTable, response: Response, parameters: np.ndarray, h: int, row: int) -> float:
    """One relative density, in full precision."""
    if response.is_tabulated:
        return table.logs[h, response.point_of_row[row]]
    distance = response.y[row] - parameters[h, LOCATION]
    return table.log_heights[h] - 0.5 * distance**2 / parameters[h, DISPERSION]


@inlined
def _normal_constants(
    table: DensityTable, parameters: np.ndarray, h: int
) -> tuple[np.float32, np.float32, np.float32]:
    return F32(parameters[h, LOCATION]), F32(-0.5 / parameters[h, DISPERSION]), F32(table.log_heights[h])


@inlined
def add_densities(
    table: DensityTable,
    response: Response,
    parameters: np.ndarray,
    h: int,
    weight: np.float32,
    rows: tuple[np.ndarray, np.ndarray],
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    """Set `after` to `before` plus atom h's weighted densities. `rows` are their float32 y and points."""
    y, points = rows
    if response.is_tabulated:
        relative = table.relative[h]
        for i in range(y.size):
            after[i] = before[i] + weight * relative[points[i]]
    else:
        mean, scale, peak = _normal_constants(table, parameters, h)
        for i in range(y.size):
            logarithm = (y[i] - mean) * (y[i] - mean) * scale + peak
            after[i] = before[i] + weight * exp32(max(logarithm, F32(LOG_FLOOR)))


@inlined
def fill_point_logs(
    table: DensityTable,
    response: Response,
    parameters: np.ndarray,
    h: int,
    y: np.ndarray,
    start: int,
    out: np.ndarray,
) -> None:
    """Atom h's relative log densities at the points from `start` on. `y` is the whole response in float32."""
    if response.is_tabulated:
        logs = table.logs[h, start:]
        for i in range(out.size):
            out[i] = logs[i]
    else:
        (mean, scale, peak), some = _normal_constants(table, parameters, h), y[start:]
        for i in range(out.size):
            out[i] = (some[i] - mean) * (some[i] - mean) * scale + peak


@inlined
def fill_row_densities(
    table: DensityTable,
    response: Response,
    parameters: np.ndarray,
    h: int,
    start: int,
    least: np.float32,
    out: np.ndarray,
) -> None:
    """Atom h's relative densities at the rows from `start` on. Those up to `least` count as zero."""
    if response.is_tabulated:
        points, relative = response.point_of_row[start:], table.relative[h]
        for i in range(out.size):
            density = relative[points[i]]
            out[i] = density if density > least else F32(0)
    else:
        y, mean, peak = response.y[start:], parameters[h, LOCATION], F32(table.log_heights[h])
        scale = math.sqrt(0.5 / parameters[h, DISPERSION])
        for i in range(out.size):
            out[i] = (y[i] - mean) * scale
        for i in range(out.size):  # apart, since a loop with a float64 in it gets half the lanes
            density = exp32(peak - out[i] * out[i])
            out[i] = density if density > least else F32(0)
