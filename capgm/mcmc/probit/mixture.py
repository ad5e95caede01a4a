"""A block of rows' mixture densities, built stick by stick in float32. Sampling and scoring share it.

Likelihoods are relative to a bound over all atoms, so none exceeds 1. Factors under NEGLIGIBLE count
as zero, which keeps slow subnormals away. A row whose total is too small to bear that is done in logs.
"""

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.densities import DensityTable, fill_row_densities, log_bound, log_density
from capgm.mcmc.families.kernels import Response
from capgm.mcmc.probit.gaussian import cdf_pair, log_cdf
from capgm.mcmc.vector_math import F32

BLOCK = 256
NEGLIGIBLE = F32(1e-12)
SMALLEST_TOTAL = F32(1e-5)


@inlined
def _flushed(factor: np.float32) -> np.float32:
    return factor if factor > NEGLIGIBLE else F32(0)


@inlined
def break_stick(remaining: np.float32, score: np.float32) -> tuple[np.float32, np.float32]:
    """The atom's weight, and what is left of the stick."""
    stop, go_on = cdf_pair(score)
    return remaining * _flushed(stop), _flushed(remaining * _flushed(go_on))


@step
def fill_likelihood(
    response: Response, parameters: np.ndarray, table: DensityTable, h: int, start: int, out: np.ndarray
) -> None:
    """Atom h's relative likelihood, for the rows from `start` on."""
    fill_row_densities(table, response, parameters, h, start, NEGLIGIBLE, out)


@step
def scores_to_log_joint(
    response: Response, parameters: np.ndarray, table: DensityTable, row: int, values: np.ndarray
) -> None:
    """Replace a row's H - 1 scores by log(weight * density) of its H atoms, in float64."""
    log_remaining, last = 0.0, len(parameters) - 1
    for h in range(last + 1):
        score = values[h] if h < last else np.inf
        values[h] = log_remaining + log_cdf(score)
        values[h] += log_density(table, response, parameters, h, row) + log_bound(table, response, row)
        log_remaining += log_cdf(-score)
