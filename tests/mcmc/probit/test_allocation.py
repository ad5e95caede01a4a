"""The allocation step's shortcuts against the probabilities of all H atoms, worked out directly."""

import itertools

import numba
import numpy as np
import pytest
from scipy import special, stats

from capgm.mcmc.families import NegativeBinomial, Normal
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.allocation import allocate_rows
from capgm.mcmc.probit.chain import StickPrior, new_chain

REPEATS = 20_000


@numba.njit
def count_allocations(state, n_open, counts):
    for _ in range(REPEATS):
        state.atoms.counts[:] = 0
        state.atoms.counts[n_open - 1] = 1
        allocate_rows(by_reference(state))
        for row, label in enumerate(state.labels):
            counts[row, label] += 1


# From rows that the open atoms explain, through ones that are often rejected, to ones that underflow.
@pytest.mark.parametrize(
    ("family", "atoms", "y"),
    [
        (Normal(0, 1, 1, 1), np.c_[[0, 1, 3, -9, -9.02], np.ones(5)], [0.5, 2, 3.5, -3, -4.5, -9, -60, 1]),
        (
            NegativeBinomial(1, 1, 1, 1, 1),
            np.array([[0.7, 2], [0.5, 2], [0.3, 3], [0.05, 2], [0.05, 2.1]]),
            [0, 1, 3, 9, 15, 30, 900, 2],
        ),
    ],
    ids=["normal", "counts"],
)
@pytest.mark.parametrize("n_open", [2, 5])
def test_rows_get_each_atom_with_its_exact_probability(family, atoms, y, n_open):
    y, n_rows = np.array(y, float), len(y)
    prior = StickPrior(np.linspace(0.5, 2, n_rows, dtype=np.float32)[:, None].copy(), -0.4, 0.8)
    state = new_chain(y, family, prior, len(atoms), np.random.SeedSequence(0))
    response = state.response
    state.atoms.parameters[:] = (atoms - [response.centre, 0]) / [response.scale, response.scale**2]
    scores = np.random.default_rng(0).normal(size=(n_rows, 4))
    scores[-1, :2] = -7, 8
    state.scores[:-1, :n_rows] = scores.T
    counts = np.zeros((n_rows, len(atoms)))
    count_allocations(state, n_open, counts)

    # Given the late sticks the probabilities are explicit. Quadrature averages over their prior.
    nodes, masses = special.roots_hermitenorm(20)
    exact = np.zeros(counts.shape)
    for chosen in itertools.product(range(20), repeat=max(0, 4 - n_open)):
        scores[:, n_open:] = prior.basis * (prior.mean + prior.sd * nodes[list(chosen)])
        log_stop = np.c_[special.log_ndtr(scores), np.zeros(n_rows)]
        log_reach = np.c_[np.zeros(n_rows), special.log_ndtr(-scores).cumsum(axis=1)]
        given = special.softmax(log_stop + log_reach + family.log_density(y[:, None], atoms), axis=1)
        exact += given * np.prod(masses[list(chosen)] / masses.sum())
    exact = exact.clip(0, 1)
    smaller_tail = np.minimum(
        stats.binom.cdf(counts, REPEATS, exact), stats.binom.sf(counts - 1, REPEATS, exact)
    )
    assert smaller_tail.min() > 2e-5
