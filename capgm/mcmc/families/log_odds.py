"""The negative binomial and Bernoulli kernels for rows that have shifts.

In these kernels an atom is the log odds of an event and a size r. With psi = log odds + shift,

    log f(y) = log_ways(y, r) + y psi - trials log(1 + exp(psi)),

where a count has y + r trials and a Bernoulli response one. No prior is conjugate to that, so each row is
a point, the whole density is log_base, and the atoms move by random walks.
"""

import math
from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_bool, inlined, reduction, step
from capgm.mcmc.families.discrete import LOG_FACTORIAL, SMALLEST, WORK, discrete_response
from capgm.mcmc.families.kernels import DISPERSION, LOCATION, Atoms, Response, count_values, start_by_updates
from capgm.mcmc.families.unit_by_unit import no_evidence, no_line, softplus
from capgm.mcmc.interfaces import as_named
from capgm.mcmc.vector_math import exp, log, log_gamma

WALKS = 2
PINNING_EVENTS = 5


class OddsPrior(NamedTuple):
    """An event's probability is Beta(events, others). The size is gamma, or 1 if its shape is 0."""

    events: float
    others: float
    size_shape: float = 0.0
    size_rate: float = 0.0


def shifted_response(y: np.ndarray, shifts: np.ndarray, prior: OddsPrior) -> Response:
    response = discrete_response(
        y,
        prior,
        start_atoms=_start_atoms,
        update_atoms=_update_atoms,
        log_evidence=no_evidence,
        expected_line=no_line,
        fill_gains=_fill_gains,
        tabulate=_tabulate,
        weigh_rows=_weigh_rows,
        weigh_location=_weigh_location,
        is_pinned=_is_pinned,
    )
    rows = np.arange(len(y), dtype=np.uint32)
    # A pass tabulates every row under every atom, so fewer are worth their time.
    return response._replace(
        shifts=np.array(shifts, float), n_points=len(y), point_of_row=rows, gibbs_passes=1
    )


@inlined
def _has_size(response: Response) -> bool:
    return as_named(OddsPrior, response.prior).size_shape > 0


@step
def _fill_log_ways(response: Response, size: float) -> None:
    """By distinct value, in the response's scratch space. They stay 0 for a Bernoulli response."""
    values, log_factorials, ways = response.values, response.by_value[LOG_FACTORIAL], response.by_value[WORK]
    for v in range(values.size if _has_size(response) else 0):
        ways[v] = log_gamma(values[v] + size) - log_gamma(size) - log_factorials[v]


@step
def _add_log_densities(response: Response, atom: np.ndarray, sign: float, out: np.ndarray) -> None:
    y, shifts, value_of_row = response.y, response.shifts, response.value_of_row
    log_odds, size, counted = atom[LOCATION], atom[DISPERSION], 1.0 * _has_size(response)
    ways = response.by_value[WORK]
    _fill_log_ways(response, size)
    for i in range(y.size):
        psi = log_odds + shifts[i]
        out[i] += sign * (y[i] * psi - (counted * y[i] + size) * softplus(psi))
    for i in range(y.size):
        out[i] += sign * ways[value_of_row[i]]


@step
def _tabulate(response: Response, atom: np.ndarray, log_densities: np.ndarray) -> None:
    for i in range(log_densities.size):
        log_densities[i] = 0.0
    _add_log_densities(response, atom, 1.0, log_densities)


@reduction
def _fill_gains(
    response: Response, labels: np.ndarray, atoms: Atoms, source: int, target: int, gains: np.ndarray
) -> float:
    _tabulate(response, atoms.parameters[target], gains)
    _add_log_densities(response, atoms.parameters[source], -1.0, gains)
    total = 0.0
    for i in range(gains.size):
        total += gains[i] if labels[i] == target else 0.0
    return total


@reduction
def _weigh_rows(
    response: Response, labels: np.ndarray, atoms: Atoms, slopes: np.ndarray, curvatures: np.ndarray
) -> float:
    y, shifts, parameters = response.y, response.shifts, atoms.parameters
    counted, total = 1.0 * _has_size(response), 0.0
    for i in range(y.size):
        slopes[i], curvatures[i] = parameters[labels[i], LOCATION], parameters[labels[i], DISPERSION]
    for i in range(y.size):
        psi, trials = slopes[i] + shifts[i], curvatures[i] + counted * y[i]
        odds = exp(-abs(psi))  # of the rarer outcome
        rarer = odds / (1 + odds)
        slopes[i] = y[i] - trials * (rarer if psi < 0 else 1 - rarer)
        curvatures[i] = trials * rarer * (1 - rarer)
        total += y[i] * psi - trials * (max(psi, 0.0) + log(1 + odds))
    return total


@step
def _weigh_log_odds(prior: OddsPrior, log_odds: float) -> tuple[float, float, float]:
    trials, log_total = prior.events + prior.others, softplus(log_odds)
    chance = exp(log_odds - log_total)
    logarithm = prior.events * log_odds - trials * log_total
    return logarithm, prior.events - trials * chance, trials * chance * exp(-log_total)


@step
def _weigh_location(response: Response, atom: np.ndarray) -> tuple[float, float, float]:
    return _weigh_log_odds(as_named(OddsPrior, response.prior), atom[LOCATION])


@inlined
def _others(response: Response, atoms: Atoms, h: int, size: float) -> float:
    """The trials of atom h's rows that were not events."""
    return atoms.counts[h] * size - (0.0 if _has_size(response) else atoms.sums[h])


@step
def _is_pinned(response: Response, atoms: Atoms, h: int) -> bool:
    return min(atoms.sums[h], _others(response, atoms, h, atoms.parameters[h, DISPERSION])) >= PINNING_EVENTS


@step
def _score_trials(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    """The log posterior, in log odds and log size, of each occupied atom's trial values."""
    log_odds, sizes, scores = atoms.scratch[0], atoms.scratch[1], atoms.scratch[2]
    prior, y, counted = as_named(OddsPrior, response.prior), response.y, 1.0 * _has_size(response)
    for h in range(scores.size):
        if atoms.counts[h]:
            scores[h] = _weigh_log_odds(prior, log_odds[h])[0]
            scores[h] += prior.size_shape * log(sizes[h]) - prior.size_rate * sizes[h]
            ways = response.by_value[WORK]
            _fill_log_ways(response, sizes[h])
            for v in range(ways.size):
                scores[h] += atoms.statistics[h, v] * ways[v]
    for i in range(y.size):
        h = labels[i]
        psi = log_odds[h] + response.shifts[i]
        scores[h] += y[i] * psi - (counted * y[i] + sizes[h]) * softplus(psi)


@step
def _walk(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, on_size: bool) -> None:
    """One proposal for each occupied atom: a step in log odds, or one in log size that keeps the mean."""
    log_odds, sizes, scores, current = atoms.scratch[0], atoms.scratch[1], atoms.scratch[2], atoms.scratch[3]
    prior, parameters = as_named(OddsPrior, response.prior), atoms.parameters
    for h in range(scores.size):
        if atoms.counts[h]:
            size, jump = parameters[h, DISPERSION], 2 * random.normal(rng)
            if on_size:
                jump /= math.sqrt(1 + atoms.counts[h] * random.uniform(rng) / 10)
                size *= exp(-jump)
            else:
                events, others = (
                    prior.events + atoms.sums[h],
                    prior.others + _others(response, atoms, h, size),
                )
                jump *= math.sqrt(1 / events + 1 / others)
            log_odds[h], sizes[h] = parameters[h, LOCATION] + jump, size
    _score_trials(response, labels, atoms)
    for h in range(scores.size):
        if atoms.counts[h] and sizes[h] >= SMALLEST and random.accept(rng, scores[h] - current[h]):
            parameters[h, LOCATION], parameters[h, DISPERSION], current[h] = log_odds[h], sizes[h], scores[h]


@step
def _update_atoms(
    response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, collapsed: bool
) -> None:
    prior, parameters, scratch = as_named(OddsPrior, response.prior), atoms.parameters, atoms.scratch
    for h in range(len(parameters)):
        if not _has_size(response):
            parameters[h, DISPERSION] = 1.0
        elif atoms.counts[h] == 0:
            parameters[h, DISPERSION] = max(random.gamma(rng, prior.size_shape) / prior.size_rate, SMALLEST)
        if atoms.counts[h] == 0:
            log_chance, log_complement = random.log_beta_pair(rng, prior.events, prior.others)
            parameters[h, LOCATION] = log_chance - log_complement
        scratch[0, h], scratch[1, h] = parameters[h, LOCATION], parameters[h, DISPERSION]
    _score_trials(response, labels, atoms)
    for h in range(len(parameters)):
        scratch[3, h] = scratch[2, h]
    for _ in range(WALKS):
        _walk(response, labels, atoms, rng, as_bool(False))
        if _has_size(response):
            _walk(response, labels, atoms, rng, as_bool(True))


@step
def _start_atoms(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    """The walks take short steps, so they begin at the odds of each atom's rows, less their mean shift."""
    prior, shifts = as_named(OddsPrior, response.prior), atoms.scratch[0]
    count_values(response, labels, atoms)
    for h in range(shifts.size):
        shifts[h] = 0.0
    for i in range(labels.size):
        shifts[labels[i]] += response.shifts[i] / atoms.counts[labels[i]]
    for h in range(shifts.size):
        odds = (prior.events + atoms.sums[h]) / (prior.others + _others(response, atoms, h, 1.0))
        atoms.parameters[h, LOCATION], atoms.parameters[h, DISPERSION] = log(odds) - shifts[h], 1.0
    start_by_updates(response, labels, atoms, rng)
