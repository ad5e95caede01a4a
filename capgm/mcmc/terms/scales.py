"""Move the horseshoe's scales, both given the coefficients and along with them (Yu and Meng, 2011).

Given its coefficients a scale can hardly move when they are all near zero. Along with them it can
hardly move when the data pin them down. One of the two steps therefore always works.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.kernels import Atoms, Response, weigh_rows
from capgm.mcmc.terms.shifts import find_changes, shift_rows
from capgm.mcmc.terms.state import KIND_SCALE, SCALE_LIMITS, Terms
from capgm.mcmc.vector_math import exp, log


@inlined
def _is_allowed(terms: Terms, scale: float) -> bool:
    return SCALE_LIMITS[0] <= scale / terms.unit <= SCALE_LIMITS[1]


@step
def _draw_rate(rng: np.ndarray, scale: float, parent: float) -> float:
    """A half-Cauchy scale's square is inverse gamma (1/2, rate), with rate ~ Gamma(1/2, 1 / parent^2)."""
    return -log(random.uniform(rng)) / (1 / scale**2 + 1 / parent**2)


@step
def draw_scales(terms: Terms, rng: np.ndarray, kind: int) -> None:
    """Gibbs steps for a kind's scales, through the auxiliary rates of Makalic and Schmidt (2016).

    A piece's draw that is outside the limits is rejected.
    """
    first, stop = terms.kind_starts[kind], terms.kind_starts[kind + 1]
    parent = terms.kind_scales[kind]
    rates = _draw_rate(rng, parent, KIND_SCALE * terms.unit)
    for piece in range(first, stop):
        rate, squares = _draw_rate(rng, terms.scales[piece], parent), 0.0
        coefficients = terms.coefficients[terms.piece_starts[piece] : terms.piece_starts[piece + 1]]
        for coefficient in coefficients:
            squares += coefficient * coefficient
        scale = math.sqrt((rate + squares / 2) / random.gamma(rng, (1 + coefficients.size) / 2))
        if _is_allowed(terms, scale):
            terms.scales[piece] = scale
        rates += rate
    terms.kind_scales[kind] = math.sqrt(rates / random.gamma(rng, (1 + stop - first) / 2))


@step
def stretch(
    terms: Terms,
    response: Response,
    labels: np.ndarray,
    atoms: Atoms,
    rng: np.ndarray,
    pieces: tuple[int, int],
    leader: tuple[float, float],
) -> float:
    """Multiply some pieces' scales and coefficients by one random factor c. Returns c, or 1 if rejected.

    `leader` is the highest scale that moves, s, and the scale of its half-Cauchy prior, p. All below s keep
    their ratios to it, so the acceptance ratio is that of the likelihoods times
    c (p^2 + s^2) / (p^2 + c^2 s^2).
    """
    (first, stop), (scale, parent) = pieces, leader
    factor = exp(random.normal(rng) * 1.5 * random.uniform(rng))
    for piece in range(first, stop):
        if not _is_allowed(terms, factor * terms.scales[piece]):
            return 1.0
    coefficients = terms.coefficients[terms.piece_starts[first] : terms.piece_starts[stop]]
    log_ratio = log(factor * (parent**2 + scale**2) / (parent**2 + (factor * scale) ** 2))
    log_ratio -= weigh_rows(response, labels, atoms, terms.slopes, terms.curvatures)
    find_changes(terms, terms.piece_starts[first], coefficients)
    shift_rows(terms, response, factor - 1)
    log_ratio += weigh_rows(response, labels, atoms, terms.slopes, terms.curvatures)
    if not random.accept(rng, log_ratio):
        shift_rows(terms, response, 1 - factor)
        return 1.0
    for c in range(coefficients.size):
        coefficients[c] *= factor
    for piece in range(first, stop):
        terms.scales[piece] *= factor
    return factor
