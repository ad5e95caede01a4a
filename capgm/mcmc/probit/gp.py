"""PSBP-LGP: a stick's score is a Gaussian process over the predictors, with covariance S.

Every row gets a latent normal for every open stick, whether or not it reaches the stick. The scores'
conditional covariance is then the same throughout the chain, and is factored once.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import as_bool, kernel, step
from capgm.mcmc.draws import MixtureDraws
from capgm.mcmc.families.kernels import update_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.allocation import allocate_rows
from capgm.mcmc.probit.chain import (
    ProbitChain,
    ProbitRecording,
    StickPrior,
    count_open_sticks,
    keep_mixture,
)
from capgm.mcmc.probit.gaussian import fill_normal
from capgm.mcmc.probit.gp_prior import conditional_root, pivoted_root
from capgm.mcmc.probit.latents import fill_latents
from capgm.mcmc.probit.tiles import Tiles, add_product, aligned_zeros, clear, copy, to_tiles


class GPSettings(NamedTuple):
    """S is `kernel_variance * exp(-Mahalanobis distance / length_scale)`.

    The defaults are the paper's: no length scale means sqrt(2 P), with P the predictors' rank.
    """

    n_atoms: int = 30
    kernel_variance: float = 1.0
    length_scale: float | None = None


class GPDraws(NamedTuple):
    """One chain. A row's whitened point is `(x - centre) @ whitening`.

    A score at a new point is its conditional mean given the latents, plus `noise` times its conditional
    standard deviation. Sticks past a draw's `n_sticks` have no latents, and follow the prior.
    """

    mixture: MixtureDraws
    n_sticks: np.ndarray  # (M,) int32
    latents: np.ndarray  # (sum of n_sticks, n) float32, by draw and then stick; columns follow `points`
    noise: np.ndarray  # (M, H - 1) float32 standard normals
    centre: np.ndarray  # (P,)
    whitening: np.ndarray  # (P, rank)
    points: np.ndarray  # (n, rank): the training rows, in an order that all chains of a fit share
    kernel_variance: np.ndarray  # ()
    moves: dict[str, tuple[int, int]]  # empty for the published sampler, which has only Gibbs steps


class Process(NamedTuple):
    root: Tiles  # L: the scores given latents z are N(L L' z, L L')
    transposed: Tiles
    latents: np.ndarray  # (H, n padded) float32
    weights: np.ndarray  # (H, columns of L, padded) float32 scratch space


class StickRecord(NamedTuple):
    n_sticks: np.ndarray
    noise: np.ndarray
    latents: np.ndarray  # those of one batch of sweeps


def new_process(prior_covariance: np.ndarray, n_atoms: int) -> tuple[np.ndarray, StickPrior, Process]:
    """The order of rows that makes L triangular, with the prior and the process in that order."""
    order, root = conditional_root(prior_covariance)
    prior_order, prior_root = pivoted_root(prior_covariance)
    basis = np.ascontiguousarray(prior_root[np.argsort(prior_order)[order]])
    latents, weights = (aligned_zeros(n_atoms, size) for size in root.shape)
    process = Process(to_tiles(root), to_tiles(root.T), latents, weights)
    return order, StickPrior(basis, 0.0, 1.0), process


@kernel
def run_sweeps(
    state: ProbitChain, process: Process, record: ProbitRecording, sticks: StickRecord, first: int, stop: int
) -> int:
    """Returns the number of rows written to `sticks.latents`."""
    chain, n_kept = by_reference(state), 0
    for sweep in range(first, stop):
        n_open = count_open_sticks(chain)
        _update_sticks(chain, process, n_open)
        update_atoms(chain.response, chain.labels, chain.atoms, chain.rng, as_bool(True))
        draw = keep_mixture(chain, record, sweep)
        if draw >= 0:
            sticks.n_sticks[draw] = n_open
            fill_normal(chain.rng, 0.0, 1.0, chain.uniforms, sticks.noise[draw])
            for h in range(n_open):
                copy(process.latents[h], sticks.latents[n_kept + h])
            n_kept += n_open
        allocate_rows(chain)
    return n_kept


@step
def _update_sticks(chain: ProbitChain, process: Process, n_open: int) -> None:
    """Draw the latents z, and then the scores L (L' z + noise)."""
    latents, weights, scores = process.latents[:n_open], process.weights[:n_open], chain.scores[:n_open]
    rank = process.transposed.values.shape[1]
    for h in range(n_open):
        fill_latents(chain.rng, scores[h], chain.labels, h, chain.uniforms, latents[h])
        fill_normal(chain.rng, 0.0, 1.0, chain.uniforms, weights[h, :rank])
    add_product(latents, process.root, 0, 0, weights)
    clear(scores)
    add_product(weights, process.transposed, 0, 0, scores)
