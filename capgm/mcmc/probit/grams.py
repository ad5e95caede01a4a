"""Each atom's X'X, kept up to date as rows move, and the normal draw that it gives a stick.

Symmetric matrices are float64, with padded rows, and only their lower triangles are meaningful.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.probit.lanes import N_DOUBLES, add_scaled_doubles
from capgm.mcmc.probit.tiles import aligned_zeros, clear, copy


class Grams(NamedTuple):
    design: np.ndarray  # (n, d) float32
    by_atom: np.ndarray  # (H, d, d padded)
    labels: np.ndarray  # the allocation that `by_atom` describes
    row: np.ndarray  # (d padded,) scratch space


def new_grams(design: np.ndarray, labels: np.ndarray, n_atoms: int) -> Grams:
    size = design.shape[1]
    width = size + -size % N_DOUBLES
    by_atom = aligned_zeros(1, n_atoms * size * width, float)[0, : n_atoms * size * width]
    grams = Grams(
        design, by_atom.reshape(n_atoms, size, width), labels.copy(), aligned_zeros(1, width, float)[0]
    )
    recount(grams)
    return grams


@step
def recount(grams: Grams) -> None:
    """Sum afresh, which clears the rounding that `follow_labels` gathers."""
    for gram in grams.by_atom:
        clear(gram)
    for row in range(grams.labels.size):
        copy(grams.design[row], grams.row[: grams.design.shape[1]])
        _add_outer(grams.by_atom[grams.labels[row]], grams.row, 1.0)


@step
def follow_labels(grams: Grams, labels: np.ndarray) -> None:
    known = grams.labels
    for row in range(labels.size):
        if labels[row] != known[row]:
            copy(grams.design[row], grams.row[: grams.design.shape[1]])
            _add_outer(grams.by_atom[known[row]], grams.row, -1.0)
            _add_outer(grams.by_atom[labels[row]], grams.row, 1.0)
            known[row] = labels[row]


@inlined
def _add_outer(gram: np.ndarray, x: np.ndarray, sign: float) -> None:
    size, width = gram.shape
    for k in range(0, size, N_DOUBLES):
        for j in range(k, size):
            add_scaled_doubles(gram, j * width + k, x, k, sign * x[np.uint64(j)])


@step
def draw_given_gram(
    gram: np.ndarray, ridge: float, noise: np.ndarray, factor: np.ndarray, vector: np.ndarray
) -> None:
    """Replace `vector` (b) by a draw of N(Q^-1 b, Q^-1), where Q is `gram` plus `ridge` on the diagonal.

    `factor` is (d, d) scratch space for Q's Cholesky factor, whose diagonal is stored inverted.
    """
    size = vector.size
    for j in range(size):
        own, pivot, value = factor[j], gram[j, j] + ridge, vector[j]
        for k in range(j):
            pivot -= own[k] * own[k]
            value -= own[k] * vector[k]
        # No pivot is below the ridge, but for rounding.
        own[j] = scale = 1 / math.sqrt(max(pivot, ridge))
        vector[j] = value * scale
        for i in range(j + 1, size):
            other, entry = factor[i], gram[i, j]
            for k in range(j):
                entry -= other[k] * own[k]
            other[j] = entry * scale
    for j in range(size):
        vector[j] += noise[j]
    for j in range(size - 1, -1, -1):
        own = factor[j]
        vector[j] = value = vector[j] * own[j]
        for k in range(j):
            vector[k] -= own[k] * value
