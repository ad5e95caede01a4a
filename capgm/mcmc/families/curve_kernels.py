"""The kernels of `curves.py`, whose units are subjects. All is in standard deviations of the response.

An atom holds its curve's coefficients, of which the first is its location, and a scale, which multiplies the
covariance within a subject. After those come the parameters that all atoms share, alike in each.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, start_by_updates
from capgm.mcmc.families.within_subject import (
    LOG_ROOT,
    N_FILTER_LINES,
    N_FREE,
    N_FREE_WITHOUT_TIME,
    PRIOR_MEANS,
    PRIOR_SPREADS,
    Process,
    process_of,
    run_filter,
    whiten,
)
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.normal_equations import factor, solve_back
from capgm.mcmc.vector_math import HALF_LOG_2PI, exp, log

N_TERMS, N_STRAIGHT = 8, 2  # of a curve: a level, a slope and then bends
COMMON_VARIANCE = 4.0  # of the common curve's level and slope

# Places in an atom.
COEFFICIENTS = (LOCATION, *range(2, N_TERMS + 1))
PROCESS = N_TERMS + 1
COMMON = PROCESS + N_FREE  # the curve around which the atoms' curves lie
COMMON_BENDS, OWN_BENDS = COMMON + N_TERMS, COMMON + N_TERMS + 1  # the variances of its bends, and of theirs
N_PARAMETERS = OWN_BENDS + 1

# Lines of `Response.by_value`, after the filter's. The whitened ones are kept from call to call, with the
# process and the shifts that they are for. They follow from those alone, so they are no part of the state.
VALUE, RESIDUAL, WORK, KEPT_PROCESS, KEPT_SHIFTS, BASIS = range(N_FILTER_LINES, N_FILTER_LINES + 6)
WHITE_BASIS = BASIS + N_TERMS
WHITE_VALUE = WHITE_BASIS + N_TERMS
SYSTEM = WHITE_VALUE + 1
N_LINES = SYSTEM + N_TERMS + 2


class CurvePrior(NamedTuple):
    bend_rate: float
    scale_shape: float  # or 0 if every scale is 1
    least_noise: float
    least_memory: float
    has_time: float


@inlined
def process_in(response: Response, atom: np.ndarray) -> Process:
    prior = as_named(CurvePrior, response.prior)
    return process_of(atom[PROCESS:], prior.least_noise, prior.least_memory, prior.has_time)


@step
def refresh_lines(response: Response, atom: np.ndarray) -> None:
    """Bring the filter and the whitened lines up to date."""
    table, shifts, is_stale = response.by_value, response.shifts, False
    for p in range(N_FREE):
        is_stale |= table[KEPT_PROCESS, p] != atom[PROCESS + p]
        table[KEPT_PROCESS, p] = atom[PROCESS + p]
    if is_stale:
        run_filter(response, process_in(response, atom))
        for k in range(N_TERMS):
            basis, white = table[BASIS + k], table[WHITE_BASIS + k]
            for i in range(shifts.size):
                white[i] = basis[i]
            whiten(response, white)
    kept = table[KEPT_SHIFTS]
    for i in range(shifts.size):
        is_stale |= kept[i] != shifts[i]
    if is_stale:
        for i in range(shifts.size):
            kept[i], table[WHITE_VALUE, i] = shifts[i], table[VALUE, i] - shifts[i]
        whiten(response, table[WHITE_VALUE])


@step
def tabulate_subjects(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    """In the response's own units."""
    refresh_lines(response, atom)
    table, starts, n_visits = response.by_value, response.value_of_row, response.shifts.size
    work, values, log_roots = table[WORK], table[WHITE_VALUE], table[LOG_ROOT]
    for i in range(n_visits):
        work[i] = values[i]
    for k in range(N_TERMS):
        basis, coefficient = table[WHITE_BASIS + k], atom[COEFFICIENTS[k]]
        for i in range(n_visits):
            work[i] -= coefficient * basis[i]
    curvature = 0.5 / atom[DISPERSION]
    peak = -0.5 * log(atom[DISPERSION] * response.scale**2) - HALF_LOG_2PI
    for i in range(n_visits):
        work[i] = peak + log_roots[i] - curvature * work[i] * work[i]
    for subject in range(log_densities.size):
        total = 0.0
        for i in range(starts[subject], starts[subject + 1]):
            total += work[i]
        log_densities[subject] = total


@step
def fill_residuals(response: Response, labels: np.ndarray, parameters: np.ndarray) -> None:
    """What each visit's shift and its own atom's curve leave of it."""
    table, starts = response.by_value, response.value_of_row
    for subject in range(labels.size):
        atom = parameters[labels[subject]]
        for i in range(starts[subject], starts[subject + 1]):
            residual = table[VALUE, i] - response.shifts[i]
            for k in range(N_TERMS):
                residual -= atom[COEFFICIENTS[k]] * table[BASIS + k, i]
            table[RESIDUAL, i] = residual


@step
def _score_residuals(response: Response, labels: np.ndarray, atoms: Atoms) -> float:
    """Their log likelihood under the present filter. Leaves each atom's squares and visits in scratch."""
    table, starts, work, total = response.by_value, response.value_of_row, response.by_value[WORK], 0.0
    squares, visits = atoms.scratch[0], atoms.scratch[1]
    for i in range(response.shifts.size):
        work[i] = table[RESIDUAL, i]
    whiten(response, work)
    for h in range(squares.size):
        squares[h] = visits[h] = 0.0
    for subject in range(labels.size):
        own = 0.0
        for i in range(starts[subject], starts[subject + 1]):
            own += work[i] * work[i]
            total += table[LOG_ROOT, i]
        squares[labels[subject]] += own
        visits[labels[subject]] += starts[subject + 1] - starts[subject]
    for h in range(squares.size):
        total -= 0.5 * squares[h] / atoms.parameters[h, DISPERSION]
    return total


@step
def weigh_visits(
    response: Response, labels: np.ndarray, atoms: Atoms, slopes: np.ndarray, curvatures: np.ndarray
) -> float:
    """The log likelihood alone: visits are not independent, so they have no curvatures of their own."""
    refresh_lines(response, atoms.parameters[0])
    fill_residuals(response, labels, atoms.parameters)
    return _score_residuals(response, labels, atoms)


@inlined
def _own_variance(shared: np.ndarray, k: int) -> float:
    return 1.0 if k < N_STRAIGHT else shared[OWN_BENDS]


@reduction
def _add_subject(response: Response, subject: int, weight: float, system: np.ndarray) -> None:
    """The products of its whitened basis, and in the line below those with its values."""
    table, starts = response.by_value, response.value_of_row
    for i in range(starts[subject], starts[subject + 1]):
        for a in range(N_TERMS + 1):
            weighted = weight * table[WHITE_BASIS + a, i]
            for b in range(N_TERMS):
                system[a, b] += weighted * table[WHITE_BASIS + b, i]


@step
def _draw_curve(response: Response, labels: np.ndarray, atom: np.ndarray, h: int, rng: np.ndarray) -> None:
    system = response.by_value[SYSTEM:]
    precisions = system[N_TERMS + 1, :N_TERMS]
    for b in range(N_TERMS):
        for a in range(N_TERMS):
            system[a, b] = 0.0
        precisions[b] = 1 / _own_variance(atom, b)
        system[N_TERMS, b] = precisions[b] * atom[COMMON + b]
    for subject in range(labels.size):
        if labels[subject] == h:
            _add_subject(response, subject, 1 / atom[DISPERSION], system)
    factor(system, precisions)
    drawn = system[N_TERMS, :N_TERMS]
    for k in range(N_TERMS):
        drawn[k] += random.normal(rng)
    solve_back(system, drawn)
    for k in range(N_TERMS):
        atom[COEFFICIENTS[k]] = drawn[k]


@step
def _draw_common_curve(response: Response, atoms: Atoms, rng: np.ndarray) -> None:
    """And the bends' variances, given the occupied atoms alone. The others are drawn afresh afterwards."""
    parameters, shared, rate = (
        atoms.parameters,
        atoms.parameters[0],
        as_named(CurvePrior, response.prior).bend_rate,
    )
    common_squares, own_squares, n_occupied = 0.0, 0.0, 0
    for k in range(N_TERMS):
        total, n_occupied = 0.0, 0
        for h in range(len(parameters)):
            if atoms.counts[h]:
                total, n_occupied = total + parameters[h, COEFFICIENTS[k]], n_occupied + 1
        own = _own_variance(shared, k)
        variance = 1 / (n_occupied / own + 1 / (COMMON_VARIANCE if k < N_STRAIGHT else shared[COMMON_BENDS]))
        common = shared[COMMON + k] = variance * total / own + math.sqrt(variance) * random.normal(rng)
        if k >= N_STRAIGHT:
            common_squares += common * common
            for h in range(len(parameters)):
                own_squares += (parameters[h, COEFFICIENTS[k]] - common) ** 2 if atoms.counts[h] else 0.0
    n_bends = N_TERMS - N_STRAIGHT
    shared[COMMON_BENDS] = (rate + common_squares / 2) / random.gamma(rng, 1 + n_bends / 2)
    shared[OWN_BENDS] = (rate + own_squares / 2) / random.gamma(rng, 1 + n_occupied * n_bends / 2)


@step
def _walk_process(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, current: float
) -> None:
    """A step in each parameter, of a length anywhere from what all the visits allow to the prior's."""
    shared, shortest = atoms.parameters[0], -0.5 * log(float(response.shifts.size))
    response.by_value[KEPT_PROCESS, 0] = np.nan  # the trials overwrite the filter
    for p in range(N_FREE if as_named(CurvePrior, response.prior).has_time else N_FREE_WITHOUT_TIME):
        old = shared[PROCESS + p]
        new = shared[PROCESS + p] = old + 2 * exp(shortest * random.uniform(rng)) * random.normal(rng)
        run_filter(response, process_in(response, shared))
        proposed = _score_residuals(response, labels, atoms)
        log_prior_ratio = (
            ((old - PRIOR_MEANS[p]) ** 2 - (new - PRIOR_MEANS[p]) ** 2) / PRIOR_SPREADS[p] ** 2 / 2
        )
        if random.accept(rng, proposed - current + log_prior_ratio):
            current = proposed
        else:
            shared[PROCESS + p] = old


@step
def update_curves(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    parameters, shared = atoms.parameters, atoms.parameters[0]
    shape = as_named(CurvePrior, response.prior).scale_shape
    refresh_lines(response, shared)
    for h in range(len(parameters)):
        if atoms.counts[h]:
            _draw_curve(response, labels, parameters[h], h, rng)
    _draw_common_curve(response, atoms, rng)
    fill_residuals(response, labels, parameters)
    current = _score_residuals(response, labels, atoms)
    for h in range(len(parameters) if shape else 0):
        half_squares = atoms.scratch[0, h] / 2
        scale = (shape + half_squares) / random.gamma(rng, shape + atoms.scratch[1, h] / 2)
        current += half_squares * (1 / parameters[h, DISPERSION] - 1 / scale)
        parameters[h, DISPERSION] = scale
    _walk_process(response, labels, atoms, rng, current)
    for h in range(len(parameters)):
        for p in range(PROCESS, N_PARAMETERS):
            parameters[h, p] = shared[p]
        for k in range(0 if atoms.counts[h] else N_TERMS):
            spread = math.sqrt(_own_variance(shared, k))
            parameters[h, COEFFICIENTS[k]] = shared[COMMON + k] + spread * random.normal(rng)


@step
def start_curves(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    for atom in atoms.parameters:
        for p in range(N_PARAMETERS):
            atom[p] = 0.0
        for p in range(N_FREE):
            atom[PROCESS + p] = PRIOR_MEANS[p]
        atom[DISPERSION] = atom[COMMON_BENDS] = atom[OWN_BENDS] = 1.0
    for _ in range(3):
        start_by_updates(response, labels, atoms, rng)
