"""A few vectors times a fixed float32 matrix.

BLAS would spend most of its time packing the matrix on every call. Here it is packed once, into tiles of
WIDTH columns, and the rows of zeros at a tile's ends are skipped, which halves a triangular product.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.probit.lanes import N_LANES, add_scaled, load, store
from capgm.mcmc.vector_math import F32

WIDTH = 32
_CACHE_LINE_BYTES = 64


class Tiles(NamedTuple):
    values: np.ndarray  # (tiles, rows, WIDTH) float32
    spans: np.ndarray  # (tiles, 2): the bounds of the rows that are not zero


def aligned_zeros(n_vectors: int, length: int, dtype: type = F32) -> np.ndarray:
    """Vectors that start on cache lines, lengthened to a multiple of WIDTH."""
    length += -length % WIDTH
    spare: np.ndarray = np.zeros(n_vectors * length + WIDTH, dtype)
    start = -spare.ctypes.data % _CACHE_LINE_BYTES // spare.itemsize
    return spare[start : start + n_vectors * length].reshape(n_vectors, length)


def to_tiles(matrix: np.ndarray) -> Tiles:
    n_rows, n_tiles = len(matrix), -(-matrix.shape[1] // WIDTH)
    values = aligned_zeros(n_tiles * n_rows, WIDTH).reshape(n_tiles, n_rows, WIDTH)
    for tile in range(n_tiles):
        part = matrix[:, tile * WIDTH : (tile + 1) * WIDTH]
        values[tile, :, : part.shape[1]] = part
    used = np.asarray(values.any(axis=2))
    return Tiles(values, np.column_stack([used.argmax(axis=1), n_rows - used[:, ::-1].argmax(axis=1)]))


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(target.size):
        target[i] = source[i]


@step
def clear(vectors: np.ndarray) -> None:
    for h in range(len(vectors)):
        for i in range(vectors.shape[1]):
            vectors[h, i] = 0


@step
def add_product(
    vectors: np.ndarray, matrix: Tiles, first_row: int, first_column: int, out: np.ndarray
) -> None:
    """out += vectors @ matrix[first_row:, first_column:], as far as all three reach.

    `out` is from `aligned_zeros`, and `first_column` is a multiple of WIDTH.
    """
    first_tile = first_column // WIDTH
    for tile in range(first_tile, min(len(matrix.values), first_tile + out.shape[1] // WIDTH)):
        start = max(matrix.spans[tile, 0] - first_row, 0)
        stop = min(matrix.spans[tile, 1] - first_row, vectors.shape[1])
        for first in range(0, len(vectors), 4):
            for lane in range(0, WIDTH, 2 * N_LANES):
                column = (tile - first_tile) * WIDTH + lane
                _add_four(vectors, first, matrix.values[tile, first_row:], start, stop, lane, out, column)


@inlined
def _add_four(
    vectors: np.ndarray,
    first: int,
    tile: np.ndarray,
    start: int,
    stop: int,
    lane: int,
    out: np.ndarray,
    column: int,
) -> None:
    """Four vectors by two registers of columns. With fewer vectors left, the last is done over again."""
    last, length = len(vectors) - 1, out.shape[1]
    a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    at_a, at_b, at_c, at_d = (
        a * length + column,
        b * length + column,
        c * length + column,
        d * length + column,
    )
    a0, a1 = load(out, at_a), load(out, at_a + N_LANES)
    b0, b1 = load(out, at_b), load(out, at_b + N_LANES)
    c0, c1 = load(out, at_c), load(out, at_c + N_LANES)
    d0, d1 = load(out, at_d), load(out, at_d + N_LANES)
    of_a, of_b, of_c, of_d = vectors[a], vectors[b], vectors[c], vectors[d]
    for row in range(start, stop):
        left, right = load(tile, row * WIDTH + lane), load(tile, row * WIDTH + lane + N_LANES)
        k = np.uint64(row)
        a0, a1 = add_scaled(a0, of_a[k], left), add_scaled(a1, of_a[k], right)
        b0, b1 = add_scaled(b0, of_b[k], left), add_scaled(b1, of_b[k], right)
        c0, c1 = add_scaled(c0, of_c[k], left), add_scaled(c1, of_c[k], right)
        d0, d1 = add_scaled(d0, of_d[k], left), add_scaled(d1, of_d[k], right)
    for at, low, high in ((at_a, a0, a1), (at_b, b0, b1), (at_c, c0, c1), (at_d, d0, d1)):
        store(out, at, low)
        store(out, at + N_LANES, high)
