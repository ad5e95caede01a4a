"""Draw each row's atom and latent normals together, with the sticks' scores integrated out.

Given the other rows' latents, a row's own are independent normals, one for each stick. They tie its atom far
less than scores do, which with many predictors all but fix it (Holmes and Held, 2006).
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_bool, as_int, kernel, reduction, step
from capgm.mcmc.families.densities import refresh_table
from capgm.mcmc.families.kernels import tally_atoms, update_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.chain import ProbitChain, ProbitRecording, count_open_sticks, keep_mixture
from capgm.mcmc.probit.gaussian import cdf_pair, fill_normal
from capgm.mcmc.probit.latents import fill_latents
from capgm.mcmc.probit.mixture import BLOCK, SMALLEST_TOTAL, fill_likelihood, scores_to_log_joint
from capgm.mcmc.probit.tiles import aligned_zeros, copy
from capgm.mcmc.vector_math import F32

# A row's side of a stick, in the terms of `fill_latents`: its label, if the stick's were STOPS.
NEVER_REACHES, STOPS, PASSES = 0, 1, 2
TOGETHER = 4  # sticks that share one pass over a row of the precision


class Latents(NamedTuple):
    """Each open stick's latent normals are `means + values[h]`, and its values are N(0, root root')."""

    means: np.ndarray  # (n,) float32, like all but `sides`
    root: np.ndarray  # (n, n), lower triangular
    precision: np.ndarray  # (n, n)
    spreads: np.ndarray  # (n,): the prior's standard deviations
    values: np.ndarray  # (H + TOGETHER, n padded)
    # The rest is scratch space.
    scores: np.ndarray  # by stick: one row's latents' means, in units of their standard deviation
    stops: np.ndarray
    drawn: np.ndarray
    sides: np.ndarray  # uint8
    noise: np.ndarray  # (n,)


def new_latents(means: np.ndarray, root: np.ndarray, precision: np.ndarray, n_atoms: int) -> Latents:
    scores, stops, drawn = aligned_zeros(3, n_atoms + TOGETHER)
    spreads, values = np.linalg.norm(root, axis=1), aligned_zeros(n_atoms + TOGETHER, len(means))
    sides, noise = np.zeros(n_atoms, np.uint8), np.zeros(len(means), F32)
    return Latents(means, root, precision, spreads, values, scores, stops, drawn, sides, noise)


@kernel
def run_sweeps(
    state: ProbitChain,
    all_latents: Latents,
    record: ProbitRecording,
    n_sticks: np.ndarray,
    kept: np.ndarray,
    first: int,
    stop: int,
) -> int:
    """Each draw adds its open sticks' values to `kept`. Returns the number of its rows that were written."""
    chain, latents, n_kept = by_reference(state), by_reference(all_latents), 0
    for sweep in range(first, stop):
        _update_rows(chain, latents)
        update_atoms(chain.response, chain.labels, chain.atoms, chain.rng, as_bool(True))
        draw = keep_mixture(chain, record, sweep)
        if draw >= 0:
            n_sticks[draw] = count_open_sticks(chain)
            for h in range(n_sticks[draw]):
                copy(latents.values[h], kept[n_kept + h])
            n_kept += n_sticks[draw]
    return n_kept


@step
def _update_rows(chain: ProbitChain, latents: Latents) -> None:
    labels, counts, parameters = chain.labels, chain.atoms.counts, chain.atoms.parameters
    refresh_table(chain.likelihoods, chain.response, parameters)
    for start in range(0, labels.size, BLOCK):
        size = min(BLOCK, labels.size - start)
        for h in range(counts.size):
            fill_likelihood(
                chain.response, parameters, chain.likelihoods, h, start, chain.cumulative[h, :size]
            )
        for row in range(start, start + size):
            counts[labels[row]] -= 1
            n_open = count_open_sticks(chain)  # the other rows say nothing of later sticks
            spread = _predict_row(latents, row, n_open, counts.size)
            labels[row] = _draw_atom(chain, latents, row)
            counts[labels[row]] += 1
            _draw_latents(chain, latents, row, n_open, spread)
    tally_atoms(chain.response, labels, chain.atoms)


@reduction
def _add_products(weights: np.ndarray, values: np.ndarray, first: int, out: np.ndarray) -> None:
    """The products of `weights` with TOGETHER sticks' values."""
    a, b, c, d = values[first], values[first + 1], values[first + 2], values[first + 3]
    of_a = of_b = of_c = of_d = F32(0)
    for i in range(weights.size):
        of_a += weights[i] * a[i]
        of_b += weights[i] * b[i]
        of_c += weights[i] * c[i]
        of_d += weights[i] * d[i]
    out[first], out[first + 1], out[first + 2], out[first + 3] = of_a, of_b, of_c, of_d


@step
def _predict_row(latents: Latents, row: int, n_open: int, n_atoms: int) -> float:
    """Fill `scores`. Returns the standard deviation of the row's latents in the open sticks."""
    scores, weights, mean = latents.scores, latents.precision[row], latents.means[row]
    for first in range(0, n_open, TOGETHER):
        _add_products(weights, latents.values, first, scores)
    spread = 1 / math.sqrt(weights[row])
    for h in range(n_open):
        scores[h] = (mean + latents.values[h, row]) / spread - scores[h] * spread
    for h in range(n_open, n_atoms):
        scores[h] = mean / latents.spreads[row]
    return spread


@step
def _draw_atom(chain: ProbitChain, latents: Latents, row: int) -> int:
    chances, stops, passes = chain.atom_values, latents.stops, latents.drawn
    for h in range(stops.size):
        stops[h], passes[h] = cdf_pair(latents.scores[h])
    stops[chances.size - 1], remaining, total = 1, 1.0, 0.0
    for h in range(chances.size):
        chances[h] = remaining * stops[h] * chain.cumulative[h, row % BLOCK]
        remaining, total = remaining * passes[h] + 1e-250, total + chances[h]
    if total < SMALLEST_TOTAL:
        for h in range(chances.size):
            chances[h] = latents.scores[h]
        scores_to_log_joint(chain.response, chain.atoms.parameters, chain.likelihoods, row, chances)
        random.normalise(chances)
    else:
        for h in range(chances.size):
            chances[h] /= total
    return random.categorical(chain.rng, chances)


@step
def _draw_latents(chain: ProbitChain, latents: Latents, row: int, n_open: int, spread: float) -> None:
    label, n_reached = chain.labels[row], count_open_sticks(chain)
    for h in range(n_reached):
        latents.sides[h] = PASSES if h < label else STOPS if h == label else NEVER_REACHES
    sides = latents.sides[:n_reached]
    fill_latents(chain.rng, latents.scores, sides, as_int(STOPS), chain.uniforms, latents.drawn)
    for h in range(n_open):
        latents.values[h, row] = latents.drawn[h] * spread - latents.means[row]
    for h in range(n_open, n_reached):
        _open_stick(chain, latents, h, row, latents.drawn[h] * latents.spreads[row] - latents.means[row])


@reduction
def _open_stick(chain: ProbitChain, latents: Latents, stick: int, row: int, value: float) -> None:
    """Draw the stick's values from their prior, given the one of the row that has reached it."""
    noise, own = latents.noise, latents.root[row]
    fill_normal(chain.rng, 0.0, 1.0, chain.uniforms, noise)
    for j in range(row + 1):
        value -= own[j] * noise[j]
    for j in range(row + 1):
        noise[j] += own[j] * value / latents.spreads[row] ** 2
    for i in range(noise.size):
        line, total = latents.root[i], F32(0)
        for j in range(i + 1):
            total += line[j] * noise[j]
        latents.values[stick, i] = total
