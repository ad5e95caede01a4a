"""Truncated stick-breaking weights: one row for rho, and one row a distribution cluster for nu."""

from typing import NamedTuple

import numpy as np
from scipy import special

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.vector_math import exp, log, log_gamma

SMALLEST_CONCENTRATION = 1e-100


class Sticks(NamedTuple):
    """Rows of weights that share a concentration. Each row's last stick is 1."""

    counts: np.ndarray  # (rows, slots) int32
    log_weights: np.ndarray  # flat, like weights
    weights: np.ndarray
    concentration: np.ndarray  # (1,)
    prior: np.ndarray  # the concentration's gamma shape and rate
    log_factorials: np.ndarray
    trial: np.ndarray  # counts under a proposal
    no_counts: np.ndarray  # a row of zeros
    order: np.ndarray  # the slot that swaps have brought to each place
    log_remainders: np.ndarray


def new_sticks(n_rows: int, n_slots: int, prior: tuple[float, float], most: int) -> Sticks:
    return Sticks(
        counts=np.zeros((n_rows, n_slots), np.int32),
        log_weights=np.zeros(n_rows * n_slots),
        weights=np.zeros(n_rows * n_slots),
        concentration=np.array([prior[0] / prior[1]]),
        prior=np.array(prior, float),
        log_factorials=special.gammaln(np.arange(most + 1.0) + 1),
        trial=np.zeros((n_rows, n_slots), np.int32),
        no_counts=np.zeros(n_slots, np.int32),
        order=np.zeros(n_slots, np.uint8),
        log_remainders=np.zeros(n_rows * n_slots),
    )


@step
def draw_weights(sticks: Sticks, rng: np.ndarray) -> None:
    """Draw each stick q from Beta(1 + its count, concentration + the later counts)."""
    counts, log_weights, weights = sticks.counts, sticks.log_weights, sticks.weights
    remainders, shapes, concentration = sticks.log_remainders, sticks.weights, sticks.concentration[0]
    n_rows, n_slots = counts.shape
    for row in range(n_rows):
        later, row_shapes = 0, shapes[row * n_slots :]
        for slot in range(n_slots):
            later += counts[row, slot]
        for slot in range(n_slots):
            later -= counts[row, slot]
            row_shapes[slot] = concentration + later

    # Nearly all sticks have no count, and Beta(1, b) inverts in closed form.
    random.fill_uniform(rng, remainders)
    for i in range(remainders.size):
        remainders[i] = log(remainders[i]) / shapes[i]
    for i in range(remainders.size):
        log_weights[i] = 1 - exp(remainders[i])
    for i in range(remainders.size):
        log_weights[i] = log(max(log_weights[i], 1e-300))

    for row in range(n_rows):
        left, row_logs, row_remainders = 0.0, log_weights[row * n_slots :], remainders[row * n_slots :]
        for slot in range(n_slots - 1):
            log_stick, log_remainder = row_logs[slot], row_remainders[slot]
            if counts[row, slot]:
                shape = shapes[row * n_slots + slot]
                log_stick, log_remainder = random.log_beta_pair(rng, 1.0 + counts[row, slot], shape)
            row_logs[slot] = left + log_stick
            left += log_remainder
        row_logs[n_slots - 1] = left
    for i in range(weights.size):
        weights[i] = exp(log_weights[i])


@step
def draw_concentration(sticks: Sticks, rng: np.ndarray) -> None:
    """The conjugate draw. A row's last weight is the product of its 1 - q."""
    n_rows, n_slots = sticks.counts.shape
    rate = sticks.prior[1]
    for row in range(n_rows):
        rate -= sticks.log_weights[(row + 1) * n_slots - 1]
    shape = sticks.prior[0] + n_rows * (n_slots - 1)
    sticks.concentration[0] = max(random.gamma(rng, shape) / rate, SMALLEST_CONCENTRATION)


@inlined
def log_marginal(sticks: Sticks, counts: np.ndarray, more: np.ndarray, width: int) -> float:
    """The log probability of allocations with counts `counts + more`, the row's sticks integrated out.

    No count lies at or past `width`. The product of beta functions telescopes.
    """
    concentration, log_factorials, last = sticks.concentration[0], sticks.log_factorials, counts.size - 1
    in_last = tail = counts[last] + more[last]
    total, product = 0.0, 1.0
    for slot in range(min(width, last) - 1, -1, -1):
        count = counts[np.uint64(slot)] + more[np.uint64(slot)]
        tail += count
        total += log_factorials[np.uint64(count)]
        product *= concentration / (concentration + tail)
        if product < 1e-150:
            total, product = total + log(product), 1.0
    if tail == 0:
        return 0.0
    return total + log(product) + log_gamma(concentration + in_last) - log_gamma(concentration + tail)


@step
def occupied_width(counts: np.ndarray) -> int:
    """One past the last slot that holds a count."""
    width = counts.size
    while width > 0 and counts[width - 1] == 0:
        width -= 1
    return width


@step
def total_log_marginal(sticks: Sticks, counts: np.ndarray) -> float:
    total = 0.0
    for row in range(len(counts)):
        width = occupied_width(counts[row])
        if width:
            total += log_marginal(sticks, counts[row], sticks.no_counts, width)
    return total


@step
def clear(counts: np.ndarray) -> None:
    for row in range(counts.shape[0]):
        for slot in range(counts.shape[1]):
            counts[row, slot] = 0
