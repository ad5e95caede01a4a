"""How a subject's visits vary around their cluster's curve.

Time runs from 0 to 1 over the training rows. A subject has a level and a slope at time 0, which are
correlated. The slope drifts as a Brownian motion, a passing deviation decays as an Ornstein-Uhlenbeck
process, and each visit has noise of its own (Diggle, 1988; Taylor, Cumberland and Sy, 1994). None of these is
sampled. A Kalman filter integrates them out, at a cost that is linear in the visits: it *whitens* any line of
values, which leaves independent standard normals if the line had that covariance.

`Response.by_value` has a column for each visit, in order of subject and time, and the lines named below.
Subject s has the visits from `value_of_row[s]` up to `value_of_row[s + 1]`.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.kernels import Response
from capgm.mcmc.vector_math import exp, log

TIME, STEP, DECAY, LEVEL_GAIN, SLOPE_GAIN, PASSING_GAIN, ROOT, LOG_ROOT = range(8)
N_FILTER_LINES = 8

# The process's free parameters: the logs of five standard deviations, the inverse hyperbolic tangent of the
# correlation, and the log of the time in which a deviation decays by a factor e. Without times, only the
# first two count. Their priors are normal, in standard deviations of the response.
NOISE, LEVEL, SLOPE, DRIFT, PASSING, CORRELATION, MEMORY = range(7)
PRIOR_MEANS = (-1.2, -0.7, -0.7, -0.7, -1.6, 0.0, -1.2)
PRIOR_SPREADS = (1.5, 1.5, 1.5, 1.5, 1.5, 0.75, 1.0)
N_FREE, N_FREE_WITHOUT_TIME = 7, 2


class Process(NamedTuple):
    """Variances, but for the last two."""

    noise: float
    level: float
    slope: float
    drift: float
    passing: float
    covariance: float  # of the level and the slope
    decay_rate: float


@inlined
def process_of(free: np.ndarray, least_noise: float, least_memory: float, has_time: float) -> Process:
    level, slope = exp(free[LEVEL]), has_time * exp(free[SLOPE])
    return Process(
        least_noise + exp(2 * free[NOISE]),
        level * level,
        slope * slope,
        has_time * exp(2 * free[DRIFT]),
        has_time * exp(2 * free[PASSING]),
        math.tanh(free[CORRELATION]) * level * slope,
        1 / (least_memory + exp(free[MEMORY])),
    )


@inlined
def covariance(process: Process, first: float, second: float) -> float:
    """Of a subject's own curve at two times. The noise is not part of it."""
    early, late = max(min(first, second), 0.0), max(first, second)
    line = process.level + process.covariance * (first + second) + process.slope * first * second
    passing = process.passing * exp(-process.decay_rate * abs(first - second))
    return line + process.drift * early * early * (3 * late - early) / 6 + passing


@step
def run_filter(response: Response, process: Process) -> None:
    """Fill the lines that `whiten` reads. The state is the level a, the slope b and the deviation w."""
    table, starts = response.by_value, response.value_of_row
    steps, decays, roots, log_roots = table[STEP], table[DECAY], table[ROOT], table[LOG_ROOT]
    n_visits = response.shifts.size
    for i in range(n_visits):
        decays[i] = exp(-process.decay_rate * abs(steps[i]))
    for subject in range(starts.size - 1):
        aa, ab, bb, aw, bw, ww = process.level, process.covariance, process.slope, 0.0, 0.0, process.passing
        for i in range(starts[subject], starts[subject + 1]):
            dt, decay, drift = steps[i], decays[i], process.drift * max(steps[i], 0.0)
            aa += dt * (2 * ab + dt * (bb + drift / 3))
            ab, bb = ab + dt * (bb + drift / 2), bb + drift
            aw, bw = decay * (aw + dt * bw), decay * bw
            ww = process.passing + decay * decay * (ww - process.passing)
            a, b, w = aa + aw, ab + bw, aw + ww  # their covariances with the visit
            precision = roots[i] = 1 / (max(a + w, 0.0) + process.noise)
            to_a, to_b, to_w = a * precision, b * precision, w * precision
            table[LEVEL_GAIN, i], table[SLOPE_GAIN, i], table[PASSING_GAIN, i] = to_a, to_b, to_w
            aa, ab, aw = aa - to_a * a, ab - to_a * b, aw - to_a * w
            bb, bw, ww = bb - to_b * b, bw - to_b * w, ww - to_w * w
    for i in range(n_visits):
        roots[i] = math.sqrt(roots[i])
        log_roots[i] = log(roots[i])


@inlined
def whiten_visits(table: np.ndarray, line: np.ndarray, first: int, stop: int) -> None:
    """One subject's part of the line, in place."""
    level = slope = passing = 0.0
    for i in range(first, stop):
        level, passing = level + table[STEP, i] * slope, table[DECAY, i] * passing
        surprise = line[i] - passing - level
        line[i] = surprise * table[ROOT, i]
        level += table[LEVEL_GAIN, i] * surprise
        slope += table[SLOPE_GAIN, i] * surprise
        passing += table[PASSING_GAIN, i] * surprise


@step
def whiten(response: Response, line: np.ndarray) -> None:
    table, starts = response.by_value, response.value_of_row
    for subject in range(starts.size - 1):
        whiten_visits(table, line, starts[subject], starts[subject + 1])
