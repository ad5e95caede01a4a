"""Products of a float32 matrix with a few vectors, where BLAS spends most of its time packing.

The matrix is stored transposed and padded with zeros. A panel is WIDTH of its columns, which stay in
the fastest cache while all the vectors pass.
"""

import numpy as np

from capgm.mcmc.compilation import reduction
from capgm.mcmc.vector_math import F32

WIDTH = 8
CACHE_LINE = 16  # float32 values


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(n_vectors: int, length: int) -> np.ndarray:
    """float32 vectors of at least `length`, each of them a whole number of cache lines."""
    size = n_vectors * (length := round_up(length, CACHE_LINE))
    spare = np.zeros(size + CACHE_LINE, F32)
    start = -spare.ctypes.data // spare.itemsize % CACHE_LINE
    return spare[start : start + size].reshape(n_vectors, length)


def to_panels(matrix: np.ndarray) -> np.ndarray:
    n_rows, n_columns = matrix.shape
    columns = aligned_zeros(round_up(n_columns, WIDTH), n_rows)
    columns[:n_columns, :n_rows] = matrix.T
    return columns


@reduction
def add_combination(
    columns: np.ndarray, first: int, start: int, weights: np.ndarray, out: np.ndarray
) -> None:
    """out += panel @ weights, for the panel at column `first` and the rows from `start` on."""
    c0, c1 = columns[first, start:], columns[first + 1, start:]
    c2, c3 = columns[first + 2, start:], columns[first + 3, start:]
    c4, c5 = columns[first + 4, start:], columns[first + 5, start:]
    c6, c7 = columns[first + 6, start:], columns[first + 7, start:]
    w0, w1, w2, w3 = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
    w4, w5, w6, w7 = weights[first + 4], weights[first + 5], weights[first + 6], weights[first + 7]
    for i in range(out.size):
        low = out[i] + w0 * c0[i] + w1 * c1[i] + w2 * c2[i] + w3 * c3[i]
        out[i] = low + w4 * c4[i] + w5 * c5[i] + w6 * c6[i] + w7 * c7[i]


@reduction
def add_projection(columns: np.ndarray, first: int, start: int, vector: np.ndarray, out: np.ndarray) -> None:
    """out[first:] += panel.T @ vector, for the panel at column `first` and the rows from `start` on."""
    c0, c1 = columns[first, start:], columns[first + 1, start:]
    c2, c3 = columns[first + 2, start:], columns[first + 3, start:]
    c4, c5 = columns[first + 4, start:], columns[first + 5, start:]
    c6, c7 = columns[first + 6, start:], columns[first + 7, start:]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = F32(0)
    for i in range(vector.size):
        v = vector[i]
        s0, s1, s2, s3 = s0 + v * c0[i], s1 + v * c1[i], s2 + v * c2[i], s3 + v * c3[i]
        s4, s5, s6, s7 = s4 + v * c4[i], s5 + v * c5[i], s6 + v * c6[i], s7 + v * c7[i]
    for offset, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        out[first + offset] += total


@reduction
def fill_product(columns: np.ndarray, start: int, weights: np.ndarray, out: np.ndarray) -> None:
    """out = matrix @ weights, for the rows from `start` on."""
    for i in range(out.size):
        out[i] = 0
    for first in range(0, len(columns), WIDTH):
        add_combination(columns, first, start, weights, out)


@reduction
def dot(left: np.ndarray, right: np.ndarray) -> np.float32:
    total = F32(0)
    for i in range(left.size):
        total += left[i] * right[i]
    return total
