"""Kernels that sum a nested mixture's predictions over draws.

Row i takes the weights `weights[m, components[m, i]]` in draw m. Each kernel adds a row's log density
and density to its two `totals`, and each draw's log densities to `log_likelihood`. A row whose density
underflows in any draw gets NaN, and is left to the caller. `shifts` (draws, rows) is empty without any.
"""

import numpy as np

from capgm.mcmc.compilation import kernel, reduction
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Response, tabulate
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.vector_math import HALF_LOG_2PI, exp, log

_RUN = 64
_UNDERFLOW = 1e-280
# An atom this far below a run's least log density adds less than the rounding of the float32 weights.
_NEGLIGIBLE = -20.0


@kernel
def mean_of_components(components: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean over draws of `values[m, components[m, i]]`."""
    totals = np.zeros(components.shape[1])
    for m in range(len(components)):
        chosen, choices = components[m], values[m]
        for i in range(totals.size):
            totals[i] += choices[chosen[i]]
    for i in range(totals.size):
        totals[i] /= len(components)
    return totals


@kernel
def add_components(components: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    """Add the vector `values[m, components[m, i]]` of every draw to `totals[i]`."""
    for m in range(len(components)):
        for i in range(len(totals)):
            k = components[m, i]
            for column in range(totals.shape[1]):
                totals[i, column] += values[m, k, column]


@kernel
def score_by_table(
    response: Response,
    shifts: np.ndarray,
    components: np.ndarray,
    weights: np.ndarray,
    atoms: np.ndarray,
    totals: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """For a tabulated family, with `atoms` as its kernels take them."""
    n_draws, n_components, n_atoms = weights.shape
    reference, n_points, point_of_row = by_reference(response), response.n_points, response.point_of_row
    atom_densities = np.empty((n_atoms, n_points))
    densities, logs = np.empty((n_components, n_points)), np.empty((n_components, n_points))
    tabulated_in = np.zeros(n_components, np.int64)
    for m in range(n_draws):
        for i in range(response.shifts.size):
            response.shifts[i] = shifts[m, i]
        for h in range(n_atoms):
            line = atom_densities[h]
            tabulate(reference, atoms[m, h], line)
            for point in range(n_points):
                line[point] = exp(max(line[point], -660.0))
        total = 0.0
        for i in range(point_of_row.size):
            k = components[m, i]
            if tabulated_in[k] != m + 1:
                tabulated_in[k] = m + 1
                _mix(weights[m, k], atom_densities, densities[k], logs[k])
            density, logarithm = densities[k, point_of_row[i]], logs[k, point_of_row[i]]
            totals[i, 0] += logarithm if density > _UNDERFLOW else np.nan
            totals[i, 1] += density
            total += logarithm
        log_likelihood[m] += total


@reduction
def _mix(weights: np.ndarray, atom_densities: np.ndarray, densities: np.ndarray, logs: np.ndarray) -> None:
    for v in range(densities.size):
        densities[v] = 0.0
    for h in range(weights.size):
        weight, line = np.float64(weights[h]), atom_densities[h]
        for v in range(densities.size):
            densities[v] += weight * line[v]
    for v in range(densities.size):
        logs[v] = log(densities[v])


@kernel
def score_normals(
    y: np.ndarray,
    shifts: np.ndarray,
    components: np.ndarray,
    weights: np.ndarray,
    atoms: np.ndarray,
    totals: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """Fastest for rising `y`. Rows are dealt to their components, where a run of them is near few atoms."""
    n_draws, n_components, n_atoms = weights.shape
    rows = np.empty((n_components, y.size), np.uint32)
    counts = np.zeros(n_components, np.uint32)
    # Padded with atoms of no weight, so that loops over atoms are whole vectors.
    padded = (n_atoms + 31) // 32 * 32
    means, variances, shares = np.zeros(padded), np.ones(padded), np.zeros(padded)
    normals, work = np.empty((3, padded)), np.zeros((3, _RUN))
    residuals = y.copy()
    for m in range(n_draws):
        for i in range(y.size if shifts.size else 0):
            residuals[i] = y[i] - shifts[m, i]
        chosen = components[m]
        for i in range(y.size):
            k = chosen[i]
            rows[k, counts[k]] = i
            counts[k] += 1
        for h in range(n_atoms):
            means[h], variances[h] = atoms[m, h, LOCATION], atoms[m, h, DISPERSION]
        for k in range(n_components):
            if counts[k]:
                for h in range(n_atoms):
                    shares[h] = weights[m, k, h]
                dealt = rows[k, : counts[k]]
                log_likelihood[m] += _score_mixture(
                    residuals, dealt, shares, means, variances, normals, work, totals
                )
                counts[k] = 0


@reduction
def _score_mixture(
    y: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    normals: np.ndarray,
    work: np.ndarray,
    totals: np.ndarray,
) -> float:
    curvatures, peaks, highest = normals[0], normals[1], normals[2]
    values, densities, logs = work[0], work[1], work[2]
    for h in range(weights.size):
        curvatures[h] = -0.5 / variances[h]
        peak = 0.5 * log(max(weights[h] ** 2 / variances[h], 1e-300)) - HALF_LOG_2PI
        peaks[h] = peak if weights[h] > 0 else -1e300
    total = 0.0
    for start in range(0, rows.size, _RUN):
        run = rows[start : start + _RUN]
        low, high = np.inf, -np.inf
        for i in range(run.size):
            value = values[i] = y[run[i]]
            low, high = min(low, value), max(high, value)
        floor = np.int32(-1000)  # a whole number, since the maximum of floats would not vectorise
        for h in range(weights.size):
            near = max(low - means[h], means[h] - high, 0.0)
            far = max(high - means[h], means[h] - low)
            highest[h] = peaks[h] + curvatures[h] * near**2
            floor = max(floor, np.int32(max(peaks[h] + curvatures[h] * far**2, -1000.0) - 1))
        for i in range(_RUN):
            densities[i] = 1e-300
        for h in range(weights.size):
            if highest[h] > floor + _NEGLIGIBLE:
                mean, curvature, peak = means[h], curvatures[h], peaks[h]
                for i in range(_RUN):
                    densities[i] += exp(peak + curvature * (values[i] - mean) ** 2)
        for i in range(_RUN):
            logarithm = log(densities[i])
            total += logarithm if i < run.size else 0.0
            logs[i] = logarithm if densities[i] > _UNDERFLOW else np.nan
        for i in range(run.size):
            totals[run[i], 0] += logs[i]
            totals[run[i], 1] += densities[i]
    return total
