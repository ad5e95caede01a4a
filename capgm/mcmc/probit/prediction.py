"""Kernels that weigh a chain's stored atoms at new rows."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import kernel, step
from capgm.mcmc.families.densities import DensityTable, log_bound, refresh_table
from capgm.mcmc.families.kernels import Response
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.gaussian import CDF_RANGE, cdf_pair
from capgm.mcmc.probit.mixture import (
    BLOCK,
    SMALLEST_TOTAL,
    break_stick,
    fill_likelihood,
    scores_to_log_joint,
)
from capgm.mcmc.probit.tiles import Tiles, add_product, aligned_zeros, clear, copy
from capgm.mcmc.vector_math import F32, exp, log32


class StickScores(NamedTuple):
    """Stick h of draw m has the scores `coefficients[m, h] @ basis`, plus its shift if it has one."""

    basis: Tiles  # (d, rows)
    coefficients: np.ndarray  # (M, H - 1, d) float32
    shifts: np.ndarray  # (any, rows) float32
    offsets: np.ndarray  # (M + 1,): `shifts[offsets[m]:offsets[m + 1]]` belong to draw m's first sticks


class Totals(NamedTuple):
    """Sums over draws, by row. `density` is in units of exp(log_peak)."""

    mean: np.ndarray
    log_density: np.ndarray
    log_peak: np.ndarray
    density: np.ndarray
    # The rest is scratch space.
    scores: np.ndarray  # (H, BLOCK) float32
    block: np.ndarray  # (4, BLOCK) float32
    logs: np.ndarray  # (BLOCK,)
    atom_values: np.ndarray  # (H,)


def new_totals(n_rows: int, n_atoms: int) -> Totals:
    mean, log_density, density = np.zeros((3, n_rows))
    scratch = aligned_zeros(n_atoms, BLOCK), aligned_zeros(4, BLOCK), np.zeros(BLOCK), np.zeros(n_atoms)
    return Totals(mean, log_density, np.full(n_rows, -np.inf), density, *scratch)


@step
def _fill_scores(sticks: StickScores, draw: int, start: int, size: int, out: np.ndarray) -> None:
    """A block's scores for all H atoms. The last atom's stop every row."""
    clear(out)
    shifts = sticks.shifts[sticks.offsets[draw] : sticks.offsets[draw + 1]]
    for h in range(len(shifts)):
        copy(shifts[h, start:], out[h, :size])
    add_product(sticks.coefficients[draw], sticks.basis, 0, start, out)
    for i in range(size):
        out[-1, i] = CDF_RANGE


@kernel
def fill_weights(stored: StickScores, first_row: int, stop_row: int, out: np.ndarray) -> None:
    """Fill `out[:, first_row:stop_row]`. Weights under about 1e-33 may be stored as zero."""
    sticks, n_atoms = by_reference(stored), out.shape[2]
    weights, remaining = np.empty((n_atoms, BLOCK), F32), np.empty(BLOCK)
    for draw in range(len(out)):
        for start in range(first_row, stop_row, BLOCK):
            size, block = min(BLOCK, stop_row - start), out[draw, start:]
            _fill_scores(sticks, draw, start - first_row, size, weights)
            for i in range(size):
                remaining[i] = 1.0
            for h in range(n_atoms):
                for i in range(size):
                    stop, go_on = cdf_pair(weights[h, i])
                    weight, rest = remaining[i] * stop, remaining[i] * go_on
                    weights[h, i], remaining[i] = weight * (weight > 1e-37), rest * (rest > 1e-37)
            for i in range(size):
                for h in range(n_atoms):
                    block[i, h] = weights[h, i]


class _Scoring(NamedTuple):
    sticks: StickScores
    atoms: np.ndarray
    atom_means: np.ndarray
    response: Response
    likelihoods: DensityTable
    has_response: bool
    totals: Totals


@kernel
def add_draws(
    sticks: StickScores,
    atoms: np.ndarray,
    atom_means: np.ndarray,
    response: Response,
    likelihoods: DensityTable,
    has_response: bool,
    totals: Totals,
) -> None:
    """Add a chain's draws to the totals. Without a response, only the means are summed."""
    _add_draws(_Scoring(sticks, atoms, atom_means, response, likelihoods, has_response, totals))


@step
def _add_draws(whole: _Scoring) -> None:
    scoring, n_rows = by_reference(whole), whole.totals.mean.size
    for draw in range(len(scoring.atoms)):
        refresh_table(scoring.likelihoods, scoring.response, scoring.atoms[draw])
        for start in range(0, n_rows, BLOCK):
            size = min(BLOCK, n_rows - start)
            _fill_scores(scoring.sticks, draw, start, size, scoring.totals.scores)
            _weigh_atoms(scoring, draw, start, size)
            if scoring.has_response:
                _add_densities(scoring, draw, start, size)


@step
def _weigh_atoms(scoring: _Scoring, draw: int, start: int, size: int) -> None:
    """Add the block's means to the totals, and leave its relative densities in `block[0]`."""
    block, mean, atoms = scoring.totals.block, scoring.totals.mean[start:], scoring.atoms[draw]
    density, remaining, weights, likelihood = block[0], block[1], block[2, :size], block[3, :size]
    for i in range(size):
        density[i], remaining[i] = 0, 1
    for h in range(len(atoms)):
        scores, atom_mean, any_left = scoring.totals.scores[h], scoring.atom_means[draw, h], False
        for i in range(size):
            weights[i], rest = break_stick(remaining[i], scores[i])
            remaining[i] = rest
            any_left |= bool(rest > 0)
        for i in range(size):
            mean[i] += weights[i] * atom_mean
        if scoring.has_response:
            fill_likelihood(scoring.response, atoms, scoring.likelihoods, h, start, likelihood)
            for i in range(size):
                density[i] += weights[i] * likelihood[i]
        if not any_left:
            break


@step
def _add_densities(scoring: _Scoring, draw: int, start: int, size: int) -> None:
    totals = scoring.totals
    relative, logs = totals.block[0], totals.logs
    for i in range(size):
        logs[i] = log32(max(relative[i], SMALLEST_TOTAL))
    for i in range(size):
        if relative[i] < SMALLEST_TOTAL:
            logs[i] = _exact_log_density(scoring, draw, start, i)
        else:
            logs[i] += log_bound(scoring.likelihoods, scoring.response, start + i)
    log_density, log_peak, density = (
        totals.log_density[start:],
        totals.log_peak[start:],
        totals.density[start:],
    )
    for i in range(size):
        log_density[i] += logs[i]
    for i in range(size):
        rise = logs[i] - log_peak[i]
        ratio = exp(-abs(rise))
        density[i] = density[i] * ratio + 1 if rise > 0 else density[i] + ratio
        log_peak[i] = max(log_peak[i], logs[i])


@step
def _exact_log_density(scoring: _Scoring, draw: int, start: int, i: int) -> float:
    values = scoring.totals.atom_values
    for h in range(values.size):
        values[h] = scoring.totals.scores[h, i]
    scores_to_log_joint(scoring.response, scoring.atoms[draw], scoring.likelihoods, start + i, values)
    return random.normalise(values)
