"""Build and solve the small linear systems from which coefficients are drawn, in place."""

import math

import numpy as np

from capgm.mcmc.compilation import reduction, step
from capgm.mcmc.vector_math import log


@reduction
def add_products(tile: np.ndarray, size: int, a: int, b: int, system: np.ndarray) -> None:
    """Of lines a and a + 1 with lines b to b + 3. Eight sums at once keep the multipliers busy."""
    a0, a1, b0, b1, b2, b3 = tile[a], tile[a + 1], tile[b], tile[b + 1], tile[b + 2], tile[b + 3]
    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
    for i in range(size):
        s00, s01, s02, s03 = (
            s00 + a0[i] * b0[i],
            s01 + a0[i] * b1[i],
            s02 + a0[i] * b2[i],
            s03 + a0[i] * b3[i],
        )
        s10, s11, s12, s13 = (
            s10 + a1[i] * b0[i],
            s11 + a1[i] * b1[i],
            s12 + a1[i] * b2[i],
            s13 + a1[i] * b3[i],
        )
    upper, lower = (s00, s01, s02, s03), (s10, s11, s12, s13)
    for k in range(4):
        system[a, b + k] += upper[k]
        system[a + 1, b + k] += lower[k]


@reduction
def dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@step
def factor(system: np.ndarray, prior_precisions: np.ndarray) -> float:
    """Add the prior's diagonal and factor, in place. The line after the last is solved along with it.

    No pivot is below its prior precision, but for rounding where columns are collinear. Returns log det L.
    """
    log_determinant, size = 0.0, prior_precisions.size
    for j in range(size):
        pivot = math.sqrt(max(system[j, j] - dot(system[j], system[j], j), 0.0) + prior_precisions[j])
        system[j, j], inverse = pivot, 1 / pivot
        log_determinant += log(pivot)
        for below in range(j + 1, size + 1):
            system[below, j] = (system[below, j] - dot(system[below], system[j], j)) * inverse
    return log_determinant


@step
def solve_back(system: np.ndarray, values: np.ndarray) -> None:
    """Multiply `values` by the inverse of the factor's transpose."""
    for a in range(values.size - 1, -1, -1):
        values[a] /= system[a, a]
        for b in range(a):
            values[b] -= system[a, b] * values[a]
