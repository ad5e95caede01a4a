"""The state that both probit samplers share, its start, and the keeping of draws."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import kernel, step
from capgm.mcmc.draws import MixtureDraws, Schedule
from capgm.mcmc.families.base import Family
from capgm.mcmc.families.densities import DensityTable, new_density_table
from capgm.mcmc.families.kernels import Atoms, Response, new_atoms, start_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.gaussian import CDF_RANGE
from capgm.mcmc.probit.mixture import BLOCK
from capgm.mcmc.probit.tiles import aligned_zeros, copy
from capgm.mcmc.vector_math import F32

STARTING_CLUSTERS = 4


class StickPrior(NamedTuple):
    """A stick's scores are `basis @ coefficients`, with independent normal coefficients."""

    basis: np.ndarray  # (n, d) float32
    mean: float
    sd: float


class ProbitChain(NamedTuple):
    """Scores exist for the sticks up to the last occupied atom. Later ones are drawn as rows reach them."""

    response: Response
    prior: StickPrior
    rng: np.ndarray
    labels: np.ndarray  # (n,) uint8 (C)
    atoms: Atoms
    scores: np.ndarray  # (H, n padded) float32 (alpha); the last atom's stop every row
    # The rest is scratch space.
    coefficients: np.ndarray  # (H, d) float32
    n_drawn: np.ndarray  # (1,): the sticks that have a value in this allocation step
    likelihoods: DensityTable
    cumulative: np.ndarray  # (H + 1, BLOCK) float32; the first row is zero
    remaining: np.ndarray  # (BLOCK,) float32
    row_values: np.ndarray  # (BLOCK,) float32
    choices: np.ndarray  # (BLOCK,) int32
    atom_values: np.ndarray  # (H,)
    uniforms: np.ndarray  # enough for all rows, or all coefficients


class ProbitRecording(NamedTuple):
    schedule: Schedule
    label_stride: int
    draws: MixtureDraws


def new_chain(
    y: np.ndarray,
    family: Family,
    prior: StickPrior,
    n_atoms: int,
    seed: np.random.SeedSequence,
    labels: np.ndarray | None = None,
    n_clusters: int = STARTING_CLUSTERS,
) -> ProbitChain:
    """Start from flat scores. Without `labels`, rows are clustered by response, in random order."""
    response, rng = family.prepare(y), random.new_rng(seed)
    n_rows, n_coefficients = prior.basis.shape
    if labels is None:
        labels = _starting_labels(response.y, min(n_clusters, n_atoms), np.random.default_rng(seed))
    atoms = new_atoms(response, n_atoms)
    _start_atoms(response, labels, atoms, rng)
    scores = aligned_zeros(n_atoms, n_rows)
    scores[-1] = CDF_RANGE
    remaining, row_values = aligned_zeros(2, BLOCK)
    return ProbitChain(
        response,
        prior,
        rng,
        labels,
        atoms,
        scores,
        coefficients=np.zeros((n_atoms, n_coefficients), F32),
        n_drawn=np.zeros(1, np.int64),
        likelihoods=new_density_table(response, n_atoms),
        cumulative=aligned_zeros(n_atoms + 1, BLOCK),
        remaining=remaining,
        row_values=row_values,
        choices=np.zeros(BLOCK, np.int32),
        atom_values=np.zeros(n_atoms),
        uniforms=np.zeros(max(n_rows, n_atoms * n_coefficients)),
    )


def _starting_labels(y: np.ndarray, n_clusters: int, rng: np.random.Generator) -> np.ndarray:
    edges = np.quantile(y, np.arange(1, n_clusters) / n_clusters)
    occupied, clusters = np.unique(np.searchsorted(edges, y), return_inverse=True)
    return rng.permutation(occupied.size).astype(np.uint8)[clusters]


@kernel
def _start_atoms(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    start_atoms(by_reference(response), labels, by_reference(atoms), rng)


@step
def count_open_atoms(chain: ProbitChain) -> int:
    """The atoms up to the last one that was occupied at the last tally."""
    count = len(chain.atoms.counts)
    while count > 0 and chain.atoms.counts[count - 1] == 0:
        count -= 1
    return count


@step
def count_open_sticks(chain: ProbitChain) -> int:
    """The sticks that some row reaches. The last atom has none."""
    return min(count_open_atoms(chain), len(chain.scores) - 1)


def new_record(chain: ProbitChain, schedule: Schedule) -> ProbitRecording:
    schedule = Schedule(*map(int, schedule))
    n_draws, n_atoms, n_rows = schedule.n_draws, len(chain.scores), chain.labels.size
    stride = schedule.label_stride(n_rows)
    labels = np.empty((-(-n_draws // stride), n_rows), np.uint8)
    draws = MixtureDraws(
        np.empty((n_draws, *chain.atoms.parameters.shape)), np.empty((n_draws, n_atoms), np.int32), labels
    )
    return ProbitRecording(schedule, stride, draws)


@step
def keep_mixture(chain: ProbitChain, record: ProbitRecording, sweep: int) -> int:
    """Store the atoms and labels if this sweep gives a draw. Returns the draw's number, or -1."""
    since_burn = sweep + 1 - record.schedule.n_burn
    if since_burn <= 0 or since_burn % record.schedule.thin:
        return -1
    draw, draws, atoms = since_burn // record.schedule.thin - 1, record.draws, chain.atoms
    for h in range(atoms.counts.size):
        for parameter in range(atoms.parameters.shape[1]):
            draws.atoms[draw, h, parameter] = atoms.parameters[h, parameter]
        draws.atom_counts[draw, h] = atoms.counts[h]
    if draw % record.label_stride == 0:
        copy(chain.labels, draws.labels[draw // record.label_stride])
    return draw
