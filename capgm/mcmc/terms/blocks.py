"""Draw a block of coefficients together with the atoms' locations, given the allocations.

The two are drawn together because they trade off: an atom that serves one leaf of the tree can do the
work of a term in the predictor that defines the leaf.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import step
from capgm.mcmc.families.kernels import LOCATION, Atoms, Response, is_pinned, weigh_location, weigh_rows
from capgm.mcmc.normal_equations import add_products, dot, factor, solve_back
from capgm.mcmc.terms.shifts import find_changes, shift_rows
from capgm.mcmc.terms.state import TILE_ROWS, Terms

LEAST_CURVATURE = 1e-30
LONGEST_STEP = 100.0  # in log odds. Taking a wild proposal back would round the present values away.


@step
def _fill_tile(
    terms: Terms, labels: np.ndarray, moving: np.ndarray, first: int, stop: int, start: int
) -> None:
    """The unknowns' columns and then the working response, each times the root of the rows' curvatures."""
    size, last = min(TILE_ROWS, labels.size - start), moving.size + stop - first
    roots, some_labels, slopes, curvatures = (
        terms.tile[last],
        labels[start:],
        terms.slopes[start:],
        terms.curvatures[start:],
    )
    for i in range(size):
        roots[i] = math.sqrt(max(curvatures[i], LEAST_CURVATURE))
    for a in range(moving.size):
        line, h = terms.tile[a], np.uint8(moving[a])
        for i in range(size):
            line[i] = roots[i] * (some_labels[i] == h)
    for c in range(first, stop):
        line, column = terms.tile[moving.size + c - first], terms.columns[c, start:]
        for i in range(size):
            line[i] = roots[i] * column[i]
    for i in range(size):
        roots[i] = slopes[i] / roots[i]


@step
def _approximate(
    terms: Terms,
    response: Response,
    labels: np.ndarray,
    atoms: Atoms,
    moving: np.ndarray,
    first: int,
    stop: int,
) -> float:
    """Expand the log posterior to second order: gradient g, and negated Hessian L L'.

    Leaves L in `terms.system`, with u = inverse(L) g in the line below. Returns log posterior + log det L.
    """
    system, size = terms.system, moving.size + stop - first
    log_posterior = weigh_rows(response, labels, atoms, terms.slopes, terms.curvatures)
    for a in range(size + 2):
        for b in range(size + 5):
            system[a, b] = 0.0
    for start in range(0, labels.size, TILE_ROWS):
        _fill_tile(terms, labels, moving, first, stop, start)
        for a in range(0, size + 1, 2):
            for b in range(0, min(a + 2, size), 4):
                add_products(terms.tile, min(TILE_ROWS, labels.size - start), a, b, system)
    precisions = system[size + 1, :size]  # a line to spare
    for a in range(moving.size):
        log_prior, slope, precisions[a] = weigh_location(response, atoms.parameters[moving[a]])
        log_posterior += log_prior
        system[size, a] += slope
    for c in range(first, stop):
        coefficient, precision, a = terms.coefficients[c], terms.precisions[c], moving.size + c - first
        log_posterior -= 0.5 * precision * coefficient**2
        system[size, a] -= precision * coefficient
        precisions[a] = precision
    return log_posterior + factor(system, precisions)


@step
def move_unknowns(
    terms: Terms, response: Response, atoms: Atoms, moving: np.ndarray, first: int, stop: int, sign: float
) -> None:
    for a in range(moving.size):
        atoms.parameters[moving[a], LOCATION] += sign * terms.increments[a]
    for c in range(first, stop):
        terms.coefficients[c] += sign * terms.increments[moving.size + c - first]
    shift_rows(terms, response, sign)


@step
def draw_block(
    terms: Terms, response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, first: int, stop: int
) -> bool:
    """Move the coefficients from `first` up to `stop` and the pinned atoms' locations. True if they moved.

    1. Expand the log posterior at the present values, as in `_approximate`.
    2. Propose the increment d that solves L'd = (1 - rho) u + sqrt(1 - rho^2) z, for standard normal z.
       With rho = 0 that is a draw from the normal approximation (Gamerman, 1997).
    3. A normal response makes the approximation exact, so rho is 0 and the draw is kept. Otherwise
       expand again at the proposal, and accept on the Metropolis-Hastings ratio. Half of these proposals
       have a random rho, whose shorter steps get away from where the approximation is poor.
    """
    n_moving = 0
    for h in range(len(atoms.counts)):
        if is_pinned(response, atoms, h):
            terms.moving[n_moving] = h
            n_moving += 1
    moving, system, increments = terms.moving[:n_moving], terms.system, terms.increments
    size = n_moving + stop - first
    rho = 0.0 if terms.is_additive or random.uniform(rng) < 0.5 else 1 - random.uniform(rng) ** 3
    spread = math.sqrt(1 - rho * rho)

    log_ratio = -_approximate(terms, response, labels, atoms, moving, first, stop)
    for a in range(size):
        z = random.normal(rng)
        increments[a] = (1 - rho) * system[size, a] + spread * z
        log_ratio += 0.5 * z * z
    solve_back(system, increments[:size])
    if not dot(increments, increments, size) < LONGEST_STEP**2 and not terms.is_additive:
        return False
    find_changes(terms, first, increments[n_moving:size])
    move_unknowns(terms, response, atoms, moving, first, stop, 1.0)
    if terms.is_additive:
        return True

    log_ratio += _approximate(terms, response, labels, atoms, moving, first, stop)
    for b in range(size):
        back = (1 - rho) * system[size, b]
        for a in range(b, size):
            back += system[a, b] * increments[a]
        log_ratio -= 0.5 * (back / spread) ** 2
    if random.accept(rng, log_ratio):
        return True
    move_unknowns(terms, response, atoms, moving, first, stop, -1.0)
    return False
