"""A block of rows' mixture densities, built stick by stick in float32. Sampling and scoring share it.

Likelihoods are relative to a bound over all atoms, so none exceeds 1. Factors under NEGLIGIBLE count
as zero, which keeps slow subnormals away. A row whose total is too small to bear that is done in logs.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families import DISPERSION, LOCATION, NORMAL, Response, log_density
from capgm.mcmc.probit.gaussian import cdf_pair, log_cdf
from capgm.mcmc.vector_math import F32, exp32

BLOCK = 256
NEGLIGIBLE = F32(1e-12)
SMALLEST_TOTAL = F32(1e-5)


class Likelihoods(NamedTuple):
    """By distinct value of a count. The normal family needs `log_bounds[0]` only."""

    logs: np.ndarray  # (H, values)
    relative: np.ndarray  # (H, values) float32
    log_bounds: np.ndarray  # (values,)


def new_likelihoods(response: Response, n_atoms: int) -> Likelihoods:
    shape = (n_atoms, response.values.size)
    return Likelihoods(np.zeros(shape), np.zeros(shape, F32), np.zeros(response.values.size))


@inlined
def _flushed(factor: np.float32) -> np.float32:
    return factor if factor > NEGLIGIBLE else F32(0)


@inlined
def break_stick(remaining: np.float32, score: np.float32) -> tuple[np.float32, np.float32]:
    """The atom's weight, and what is left of the stick."""
    stop, go_on = cdf_pair(score)
    return remaining * _flushed(stop), _flushed(remaining * _flushed(go_on))


@step
def tabulate(response: Response, parameters: np.ndarray, likelihoods: Likelihoods) -> None:
    """Bring the likelihoods up to date with the atoms."""
    family, values, logs, bounds = response.family, response.values, likelihoods.logs, likelihoods.log_bounds
    if family == NORMAL:
        bounds[0] = log_density(family, 0.0, 0.0, parameters[0, DISPERSION])
        return
    for h in range(len(parameters)):
        location, dispersion = parameters[h, LOCATION], parameters[h, DISPERSION]
        for level in range(values.size):
            logs[h, level] = log_density(family, values[level], location, dispersion)
        for level in range(values.size):
            bounds[level] = max(bounds[level], logs[h, level]) if h else logs[h, level]
    relative = likelihoods.relative
    for h in range(len(parameters)):
        for level in range(values.size):
            relative[h, level] = _flushed(exp32(F32(logs[h, level] - bounds[level])))


@step
def fill_likelihood(
    response: Response, parameters: np.ndarray, likelihoods: Likelihoods, h: int, start: int, out: np.ndarray
) -> None:
    """Atom h's relative likelihood, for the rows from `start` on."""
    if response.family == NORMAL:
        y, mean, scale = (
            response.y[start:],
            parameters[h, LOCATION],
            math.sqrt(0.5 / parameters[h, DISPERSION]),
        )
        for i in range(out.size):
            out[i] = (y[i] - mean) * scale
        for i in range(out.size):  # apart, since a loop with a float64 in it gets half the lanes
            out[i] = _flushed(exp32(-out[i] * out[i]))
    else:
        levels, relative = response.levels[start:], likelihoods.relative[h]
        for i in range(out.size):
            out[i] = relative[np.uint32(levels[i])]


@step
def scores_to_log_joint(response: Response, parameters: np.ndarray, row: int, values: np.ndarray) -> None:
    """Replace a row's H - 1 scores by log(weight * density) of its H atoms, in float64."""
    log_remaining, last = 0.0, len(parameters) - 1
    for h in range(last + 1):
        score = values[h] if h < last else np.inf
        values[h] = log_remaining + log_cdf(score)
        values[h] += log_density(
            response.family, response.y[row], parameters[h, LOCATION], parameters[h, DISPERSION]
        )
        log_remaining += log_cdf(-score)
