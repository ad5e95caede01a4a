"""Normal atoms for a response that is censored on the right, such as the logarithm of a survival time.

Rows are allocated by their exact likelihood. For the steps that move the atoms and the additive terms, the
censored rows' values are drawn into `Response.y`, so those steps are the uncensored family's own.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, tally_atoms, weigh_location
from capgm.mcmc.families.location_scale import LocationScale, draw_with_own_variances, tally_with_squares
from capgm.mcmc.families.normal import Normal, draw_sharing_variance
from capgm.mcmc.families.normal_atoms import NormalAtoms
from capgm.mcmc.families.unit_by_unit import unit_response
from capgm.mcmc.observations import Observations
from capgm.mcmc.vector_math import HALF_LOG_2PI, exp, log

VALUE, IS_SEEN = 0, 1  # the rows of `Response.by_value`
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over (0, 1), in any run of them


def _tail_series(degree: int = 16) -> tuple[float, ...]:
    """log(erfcx(x) / t) is smooth in t = 2 / (2 + x), for all x >= 0. This is its polynomial in 2t - 1."""

    def smooth_part(place: np.ndarray) -> np.ndarray:
        t = (place + 1) / 2
        return np.log(special.erfcx(2 / t - 2) / t)

    chebyshev: Any = np.polynomial.chebyshev
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth_part, degree))[::-1].tolist())


_TAIL_SERIES = _tail_series()


@dataclass(frozen=True)
class Censored(NormalAtoms):
    """The base of a family of normal atoms that reads `Observations.event`. Its prior is that family's."""

    tabulated = True
    _update: ClassVar[Callable[..., Any]]

    @classmethod
    def for_observed(cls, observed: Observations, prior: Mapping[str, float] | None = None) -> Self:
        return cls.for_response(_completed(observed), prior)

    def observe(self, observed: Observations, shifts: np.ndarray | None = None) -> Response:
        plain = self.prepare(_completed(observed), np.zeros(len(observed)) if shifts is None else shifts)
        table = np.stack([(observed.values - plain.centre) / plain.scale, _seen(observed)])
        kernels: dict[str, Any] = {
            "tabulate": _tabulate,
            "update_atoms": self._update,
            "tally_atoms": tally_with_squares,
        }
        own = unit_response(plain.y, plain.shifts, tuple(plain.prior), table, 2, **kernels)
        linked = np.where(own.kernels, own.kernels, plain.kernels)  # those of the terms are the plain ones
        return own._replace(kernels=linked, centre=plain.centre, scale=plain.scale)

    def unexplained(self, response: Response) -> np.ndarray:
        values, is_seen = response.by_value
        return _completed(Observations(values - response.shifts, is_seen > 0), spread_out=False)

    def log_likelihood(self, observed: Observations, atoms: np.ndarray) -> np.ndarray:
        y = observed.values[:, None]
        beyond = special.log_ndtr((self.mean(atoms) - y) / np.sqrt(self.variance(atoms)))
        return np.where(_seen(observed)[:, None], self.log_density(y, atoms), beyond)

    def mass_sides(self, observed: Observations) -> np.ndarray:
        return 1.0 - _seen(observed)


def _seen(observed: Observations) -> np.ndarray:
    return np.ones(len(observed), bool) if observed.event is None else observed.event


def _completed(observed: Observations, spread_out: bool = True) -> np.ndarray:
    """The values, with each censored one moved to where a single normal distribution would put it.

    That is its conditional median or, to keep the spread, a quantile that follows from its rank.
    """
    values, is_censored = observed.values.astype(float), ~_seen(observed)
    limits = values[is_censored]
    shares = (np.argsort(np.argsort(limits)) * _GOLDEN + 0.5) % 1 if spread_out else np.float64(0.5)
    for _ in range(20):
        centre, spread = values.mean(), values.std() or 1.0
        log_beyond = special.log_ndtr((centre - limits) / spread) + np.log(shares)
        values[is_censored] = centre - spread * special.ndtri_exp(log_beyond)
    return values


@inlined
def log_upper_tail(z: float) -> float:
    """log P(Z > z) for a standard normal Z, to about 1e-9, in a form that vectorises."""
    x = abs(z) * math.sqrt(0.5)
    t, series = 2 / (2 + x), 0.0
    for coefficient in _TAIL_SERIES:
        series = series * (2 * t - 1) + coefficient
    exponent = series - x * x
    return log(t / 2 if z > 0 else 1 - t / 2 * exp(exponent)) + (exponent if z > 0 else 0.0)


@step
def _tabulate(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    """In the response's own units."""
    values, is_seen, shifts = response.by_value[VALUE], response.by_value[IS_SEEN], response.shifts
    mean, inverse = atom[LOCATION], 1 / math.sqrt(atom[DISPERSION])
    peak = log(inverse / response.scale) - HALF_LOG_2PI
    for i in range(log_densities.size):
        z = (values[i] - shifts[i] - mean) * inverse
        beyond = log_upper_tail(z)
        log_densities[i] = peak - 0.5 * z * z if is_seen[i] > 0 else beyond


@step
def _walk_locations(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    """A step on the exact likelihood. Drawn values alone would hold back an atom whose rows are censored."""
    values, is_seen, parameters = response.by_value[VALUE], response.by_value[IS_SEEN], atoms.parameters
    jumps, log_ratios = atoms.scratch[0], atoms.scratch[1]
    for h in range(jumps.size):
        size = 3 * math.sqrt(parameters[h, DISPERSION] / (1 + atoms.counts[h] * random.uniform(rng) ** 3))
        jumps[h], log_ratios[h] = size * random.normal(rng), 0.0
    for i in range(labels.size):
        h = labels[i]
        inverse = 1 / math.sqrt(parameters[h, DISPERSION])
        old = (values[i] - response.shifts[i] - parameters[h, LOCATION]) * inverse
        new = old - jumps[h] * inverse
        if is_seen[i] > 0:
            log_ratios[h] += 0.5 * (old * old - new * new)
        else:
            log_ratios[h] += log_upper_tail(new) - log_upper_tail(old)
    for h in range(jumps.size):
        present, before = parameters[h, LOCATION], weigh_location(response, parameters[h])[0]
        parameters[h, LOCATION] += jumps[h]
        if not random.accept(rng, log_ratios[h] + weigh_location(response, parameters[h])[0] - before):
            parameters[h, LOCATION] = present


@step
def _normal_above(rng: np.ndarray, bound: float) -> float:
    """A standard normal above the bound. Far out, the proposal is exponential (Robert, 1995)."""
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        if bound < 0:
            z = random.normal(rng)
            if z > bound:
                return z
        else:
            z = bound - log(random.uniform(rng)) / rate
            if not log(random.uniform(rng)) >= -0.5 * (z - rate) ** 2:  # so that NaN ends the loop
                return z


@step
def _draw_censored_values(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    _walk_locations(response, labels, atoms, rng)
    values, is_seen, y = response.by_value[VALUE], response.by_value[IS_SEEN], response.y
    for i in range(y.size):
        y[i] = values[i] - response.shifts[i]
        if is_seen[i] == 0:
            atom = atoms.parameters[labels[i]]
            mean, spread = atom[LOCATION], math.sqrt(atom[DISPERSION])
            y[i] = mean + spread * _normal_above(rng, (y[i] - mean) / spread)
    tally_atoms(response, labels, atoms)


@step
def _update_sharing_variance(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    _draw_censored_values(response, labels, atoms, rng)
    draw_sharing_variance(response, labels, atoms, rng, collapsed)


@step
def _update_with_own_variances(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    _draw_censored_values(response, labels, atoms, rng)
    draw_with_own_variances(response, labels, atoms, rng, collapsed)


@dataclass(frozen=True)
class CensoredNormal(Censored, Normal):
    _update = staticmethod(_update_sharing_variance)


@dataclass(frozen=True)
class CensoredLocationScale(Censored, LocationScale):
    _update = staticmethod(_update_with_own_variances)
