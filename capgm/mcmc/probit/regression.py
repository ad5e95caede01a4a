"""PSBP-Reg: a stick's score is a linear function of the predictors, with coefficients eta."""

import math
from typing import NamedTuple

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.compilation import as_bool, kernel, step
from capgm.mcmc.draws import MixtureDraws
from capgm.mcmc.families.kernels import update_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.allocation import allocate_rows
from capgm.mcmc.probit.chain import (
    ProbitChain,
    ProbitRecording,
    StickPrior,
    count_open_atoms,
    count_open_sticks,
    keep_mixture,
)
from capgm.mcmc.probit.gaussian import fill_normal
from capgm.mcmc.probit.grams import Grams, draw_given_gram, follow_labels, new_grams, recount
from capgm.mcmc.probit.lanes import N_DOUBLES, add_scaled_doubles
from capgm.mcmc.probit.latents import fill_latents
from capgm.mcmc.probit.tiles import Tiles, add_product, aligned_zeros, clear, copy, to_tiles
from capgm.mcmc.vector_math import F32

SWEEPS_PER_RECOUNT = 256
# The latents of this many rows stay in cache until they are summed.
ROWS_PER_SUM = 1024
LARGEST_PREDICTOR = 1e12


class RegressionSettings(NamedTuple):
    """Every coefficient, the intercept included, has the same normal prior. The defaults are the paper's."""

    n_atoms: int = 30
    coefficient_mean: float = 0.0
    coefficient_variance: float = 1.0
    standardize: bool = False


class RegressionDraws(NamedTuple):
    """One chain. Scores are `coefficients @ design_matrix(X, centre, scale).T`."""

    mixture: MixtureDraws
    coefficients: np.ndarray  # (M, H - 1, 1 + P) float32, the intercept first
    centre: np.ndarray  # (P,)
    scale: np.ndarray  # (P,)
    moves: dict[str, tuple[int, int]]  # empty for the published sampler, which has only Gibbs steps


class Regression(NamedTuple):
    design: Tiles
    transposed: Tiles
    grams: Grams
    # The rest is scratch space.
    latents: np.ndarray  # (H, ROWS_PER_SUM) float32
    partial_sums: np.ndarray  # (H, d padded) float32
    projections: np.ndarray  # (H, d): X'z
    gram_at_risk: np.ndarray  # (d, d padded)
    factor: np.ndarray  # (d, d)


def design_matrix(X: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    design = np.column_stack([np.ones(len(X)), (X - centre) / scale])
    if (largest := np.abs(design).max(initial=0)) > LARGEST_PREDICTOR:
        raise CapgmError(
            f"PSBP-Reg takes predictors up to {LARGEST_PREDICTOR:g} in size, after any standardising, "
            f"and was given {largest:g}. Rescale that predictor, or fit with standardize=True."
        )
    return np.ascontiguousarray(design, F32)


def regression_prior(
    X: np.ndarray, settings: RegressionSettings
) -> tuple[np.ndarray, np.ndarray, StickPrior]:
    """The predictors' centres and scales, and the prior on the design that they give."""
    X = np.ascontiguousarray(X, float)
    centre, scale = np.zeros(X.shape[1]), np.ones(X.shape[1])
    if settings.standardize:
        centre, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)
    spread = math.sqrt(settings.coefficient_variance)
    return (
        centre,
        scale,
        StickPrior(design_matrix(X, centre, scale), float(settings.coefficient_mean), spread),
    )


def new_regression(chain: ProbitChain) -> Regression:
    design = chain.prior.basis
    size, n_atoms = design.shape[1], len(chain.scores)
    grams = new_grams(design, chain.labels, n_atoms)
    return Regression(
        to_tiles(design),
        to_tiles(design.T),
        grams,
        latents=aligned_zeros(n_atoms, ROWS_PER_SUM),
        partial_sums=aligned_zeros(n_atoms, size),
        projections=np.zeros((n_atoms, size)),
        gram_at_risk=np.zeros(grams.by_atom.shape[1:]),
        factor=np.zeros((size, size)),
    )


@kernel
def run_sweeps(
    state: ProbitChain,
    workspace: Regression,
    record: ProbitRecording,
    coefficients: np.ndarray,
    first: int,
    stop: int,
) -> None:
    chain, regression = by_reference(state), by_reference(workspace)
    for sweep in range(first, stop):
        follow_labels(regression.grams, chain.labels)
        if (sweep + 1) % SWEEPS_PER_RECOUNT == 0:
            recount(regression.grams)
        _update_sticks(chain, regression)
        update_atoms(chain.response, chain.labels, chain.atoms, chain.rng, as_bool(True))
        draw = keep_mixture(chain, record, sweep)
        if draw >= 0:
            _keep_coefficients(chain, coefficients[draw])
        allocate_rows(chain)


@step
def _update_sticks(chain: ProbitChain, regression: Regression) -> None:
    """A stick learns from the rows that reach it: those of its own atom and of all later ones."""
    n_open = count_open_sticks(chain)
    clear(regression.projections[:n_open])
    for start in range(0, chain.labels.size, ROWS_PER_SUM):
        _project_latents(chain, regression, n_open, start)
    _draw_coefficients(chain, regression, n_open)
    clear(chain.scores[:n_open])
    add_product(chain.coefficients[:n_open], regression.transposed, 0, 0, chain.scores)


@step
def _project_latents(chain: ProbitChain, regression: Regression, n_open: int, start: int) -> None:
    labels, sums = chain.labels[start : start + ROWS_PER_SUM], regression.partial_sums[:n_open]
    for h in range(n_open):
        latents = regression.latents[h]
        fill_latents(chain.rng, chain.scores[h, start:], labels, h, chain.uniforms, latents)
        for i in range(labels.size):
            latents[i] = latents[i] if labels[i] >= np.uint8(h) else F32(0)
    clear(sums)
    add_product(regression.latents[:n_open], regression.design, start, 0, sums)
    for h in range(n_open):
        for j in range(regression.projections.shape[1]):
            regression.projections[h, j] += sums[h, j]


@step
def _draw_coefficients(chain: ProbitChain, regression: Regression, n_open: int) -> None:
    at_risk, precision = regression.gram_at_risk, 1 / chain.prior.sd**2
    clear(at_risk)
    for h in range(count_open_atoms(chain) - 1, -1, -1):
        gram = regression.grams.by_atom[h]
        for k in range(0, gram.size, N_DOUBLES):
            add_scaled_doubles(at_risk, k, gram, k, 1.0)
        if h < n_open:
            vector, coefficients = regression.projections[h], chain.coefficients[h]
            for j in range(vector.size):
                vector[j] += precision * chain.prior.mean
            fill_normal(chain.rng, 0.0, 1.0, chain.uniforms, coefficients)
            draw_given_gram(at_risk, precision, coefficients, regression.factor, vector)
            copy(vector, coefficients)


@kernel
def _keep_coefficients(chain: ProbitChain, out: np.ndarray) -> None:
    n_open = count_open_sticks(chain)
    for h in range(n_open):
        copy(chain.coefficients[h], out[h])
    fill_normal(chain.rng, chain.prior.mean, chain.prior.sd, chain.uniforms, out[n_open:].reshape(-1))
