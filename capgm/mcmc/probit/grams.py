"""Each atom's X'X, kept up to date as rows move, and the normal draw that it gives a stick.

Symmetric matrices are float64 and packed: the rows of the lower triangle, one after another.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, kernel, step

# The rows' outer products are worked out once if they fit in this much memory.
TABLE_BYTES = 256_000_000


class Grams(NamedTuple):
    design: np.ndarray  # (n, d) float32
    products: np.ndarray  # (n, packed), or one row of scratch space
    by_atom: np.ndarray  # (H, packed)
    labels: np.ndarray  # the allocation that `by_atom` describes


def new_grams(design: np.ndarray, labels: np.ndarray, n_atoms: int) -> Grams:
    n_rows, n_columns = design.shape
    size = n_columns * (n_columns + 1) // 2
    products = np.empty((n_rows if 8 * n_rows * size <= TABLE_BYTES else 1, size))
    grams = Grams(design, products, np.zeros((n_atoms, size)), labels.copy())
    _start(grams)
    return grams


@kernel
def _start(grams: Grams) -> None:
    for row in range(len(grams.products)):
        _fill_product(grams.design[row], grams.products[row])
    recount(grams)


@step
def _fill_product(x: np.ndarray, out: np.ndarray) -> None:
    for j in range(x.size):
        factor, part = np.float64(x[j]), out[j * (j + 1) // 2 :]
        for k in range(j + 1):
            part[k] = factor * x[k]


@inlined
def _place_of_product(grams: Grams, row: int) -> int:
    if len(grams.products) > 1:
        return row
    _fill_product(grams.design[row], grams.products[0])
    return 0


@step
def recount(grams: Grams) -> None:
    """Sum afresh, which clears the rounding that `follow_labels` gathers."""
    by_atom = grams.by_atom
    for h in range(len(by_atom)):
        for k in range(by_atom.shape[1]):
            by_atom[h, k] = 0.0
    for row in range(grams.labels.size):
        product, gram = grams.products[_place_of_product(grams, row)], by_atom[grams.labels[row]]
        for k in range(product.size):
            gram[k] += product[k]


@step
def follow_labels(grams: Grams, labels: np.ndarray) -> None:
    known = grams.labels
    for row in range(labels.size):
        if labels[row] != known[row]:
            product = grams.products[_place_of_product(grams, row)]
            old, new = grams.by_atom[known[row]], grams.by_atom[labels[row]]
            for k in range(product.size):
                old[k] -= product[k]
                new[k] += product[k]
            known[row] = labels[row]


@step
def draw_given_gram(
    gram: np.ndarray, ridge: float, noise: np.ndarray, factor: np.ndarray, vector: np.ndarray
) -> None:
    """Replace `vector` (b) by a draw of N(Q^-1 b, Q^-1), where Q is `gram` plus `ridge` on the diagonal.

    `factor` is (d, d) scratch space for Q's Cholesky factor, whose diagonal is stored inverted.
    """
    size = vector.size
    for j in range(size):
        own, pivot, value = factor[j], gram[j * (j + 3) // 2] + ridge, vector[j]
        for k in range(j):
            pivot -= own[k] * own[k]
            value -= own[k] * vector[k]
        # No pivot is below the ridge, but for rounding.
        own[j] = scale = 1 / math.sqrt(max(pivot, ridge))
        vector[j] = value * scale
        for i in range(j + 1, size):
            other, entry = factor[i], gram[i * (i + 1) // 2 + j]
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
