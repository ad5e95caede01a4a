"""Run sweeps and write down the draws."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import step
from capgm.mcmc.draws import Schedule
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.nested.groups.conditional import copy_values
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.nested.sweeps import collapsed_sweep, published_sweep
from capgm.mcmc.nested.tree.rules import write_sides

# A call of `advance` ends after about this many row updates, to report progress and let Ctrl-C through.
BATCH_WORK = 2_000_000


class NestedRecording(NamedTuple):
    """The arrays of NestedDraws. The groups' two are buffers that each call of `advance` fills anew."""

    atoms: np.ndarray
    atom_counts: np.ndarray
    labels: np.ndarray
    label_stride: int
    atom_weights: np.ndarray
    distribution_weights: np.ndarray
    group_offsets: np.ndarray
    group_codes: np.ndarray
    group_distributions: np.ndarray
    depth: np.ndarray
    predictors: np.ndarray
    thresholds: np.ndarray
    sides: np.ndarray
    concentrations: np.ndarray
    coefficients: np.ndarray


def sweeps_a_call(chain: Chain) -> int:
    return max(1, BATCH_WORK // max(chain.labels.size, 500))


def new_record(chain: Chain, schedule: Schedule, draws_a_call: int) -> NestedRecording:
    n_draws, n_rows, max_depth = schedule.n_draws, chain.labels.size, chain.tree_prior.max_depth
    (n_distributions, n_atoms), stride = chain.atom_sticks.counts.shape, schedule.label_stride(n_rows)
    return NestedRecording(
        atoms=np.empty((n_draws, *chain.atoms.parameters.shape)),
        atom_counts=np.empty((n_draws, n_atoms), np.int32),
        labels=np.empty((-(-n_draws // stride), n_rows), np.uint8),
        label_stride=stride,
        atom_weights=np.empty((n_draws, n_distributions * n_atoms), np.float32),
        distribution_weights=np.empty((n_draws, n_distributions)),
        group_offsets=np.zeros(n_draws + 1, np.int64),
        group_codes=np.empty(draws_a_call * chain.groups.codes.size, np.int32),
        group_distributions=np.empty(draws_a_call * chain.groups.codes.size, np.uint8),
        depth=np.empty(n_draws, np.int32),
        predictors=np.full((n_draws, max_depth), -1, np.int32),
        thresholds=np.zeros((n_draws, max_depth)),
        sides=np.zeros((n_draws, *chain.groups.sides.shape), bool),
        concentrations=np.empty((n_draws, 2)),
        coefficients=np.empty((n_draws, chain.terms.coefficients.size)),
    )


@step
def _write_draw(chain: Chain, record: NestedRecording, m: int, first: int) -> None:
    groups, parameters, atoms = chain.groups, chain.atoms.parameters, record.atoms[m]
    for h in range(len(parameters)):
        copy_values(parameters[h], atoms[h], parameters.shape[1])
    copy_values(chain.atoms.counts, record.atom_counts[m], len(parameters))
    if m % record.label_stride == 0:
        copy_values(chain.labels, record.labels[m // record.label_stride], chain.labels.size)
    weights, stored = chain.atom_sticks.weights, record.atom_weights[m]
    for i in range(weights.size):
        stored[i] = weights[i] if weights[i] > 1.2e-38 else 0.0
    copy_values(
        chain.distribution_sticks.weights, record.distribution_weights[m], len(chain.atom_sticks.counts)
    )
    start = record.group_offsets[m] - record.group_offsets[first]
    copy_values(groups.codes, record.group_codes[start:], groups.size[0])
    copy_values(groups.distributions, record.group_distributions[start:], groups.size[0])
    record.group_offsets[m + 1] = record.group_offsets[m] + groups.size[0]
    record.depth[m] = groups.depth[0]
    copy_values(groups.predictors, record.predictors[m], groups.depth[0])
    copy_values(groups.thresholds, record.thresholds[m], groups.depth[0])
    write_sides(chain, record.sides[m])
    record.concentrations[m, 0] = chain.distribution_sticks.concentration[0]
    record.concentrations[m, 1] = chain.atom_sticks.concentration[0]
    copy_values(chain.terms.coefficients, record.coefficients[m], chain.terms.coefficients.size)


@step
def advance(state: Chain, collapsed: bool, thin: int, draws: NestedRecording, first: int, stop: int) -> None:
    """Make `thin` sweeps for each of the draws from `first` up to `stop`."""
    chain, record = by_reference(state), by_reference(draws)
    for m in range(first, stop):
        for _ in range(thin):
            if collapsed:
                collapsed_sweep(chain)
            else:
                published_sweep(chain)
        _write_draw(chain, record, m, first)
