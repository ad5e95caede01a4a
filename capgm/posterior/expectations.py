"""Weighted means of a function of the atoms, such as E[y | x], draw by draw."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from capgm.mcmc.families.base import Family
from capgm.posterior.base import Posterior, blocks


class AtomFunction(NamedTuple):
    of_atoms: Callable[[np.ndarray], np.ndarray]  # from (..., parameters) to (...)
    # From its weighted mean over unshifted atoms and a shift, that over the shifted ones, if that follows.
    with_shift: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    is_probability: bool = False  # to whose log odds a shift adds
    is_interpolated: bool = False  # between shifts on the log scale, since it is smooth and expensive


def times_exponential(values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return values * np.exp(shifts)


def mean_of(family: Family) -> AtomFunction:
    if family.additive:
        return AtomFunction(family.mean, np.add)
    if family.lowest == 0:
        return AtomFunction(family.mean, is_interpolated=True)
    return AtomFunction(family.mean, times_exponential if family.proportional else None, family.binary)


def expectation(posterior: Posterior, X: np.ndarray, function: AtomFunction) -> np.ndarray:
    """The posterior mean, one value per row."""
    if posterior.is_shifted:
        return np.concatenate([draws.mean(axis=0) for draws in _shifted_draws(posterior, X, function)])
    X, cell_of_row = posterior.cells(X)
    return posterior.average(X, function.of_atoms(posterior.mixture.atoms)[..., None])[cell_of_row, 0]


def summarise_expectation(
    posterior: Posterior, X: np.ndarray, function: AtomFunction, probability: float
) -> np.ndarray:
    """The posterior mean and equal-tailed limits (rows, 3)."""
    if posterior.is_shifted:
        return np.concatenate(
            [summarise(draws, probability) for draws in _shifted_draws(posterior, X, function)]
        )
    X, cell_of_row = posterior.cells(X)
    parts = posterior.expectation_draws(X, function.of_atoms(posterior.mixture.atoms))
    return np.concatenate([summarise(draws, probability) for draws in parts])[cell_of_row]


def draws_of_expectation(posterior: Posterior, X: np.ndarray, function: AtomFunction) -> np.ndarray:
    """(M, rows), for a few rows."""
    if posterior.is_shifted:
        return np.hstack(list(_shifted_draws(posterior, X, function)))
    return np.hstack(list(posterior.expectation_draws(X, function.of_atoms(posterior.mixture.atoms))))


def summarise(draws: np.ndarray, probability: float) -> np.ndarray:
    """The mean and equal-tailed limits of each column."""
    limits = np.quantile(np.sort(draws.T), [(1 - probability) / 2, (1 + probability) / 2], axis=1)
    return np.column_stack([draws.mean(axis=0), *limits])


def _shifted_draws(posterior: Posterior, X: np.ndarray, function: AtomFunction) -> Iterator[np.ndarray]:
    """(M, rows), in blocks of rows."""
    if posterior.observed.subject is not None:
        yield from posterior.row_expectations(X, function)
        return
    if function.is_interpolated:
        for rows in blocks(len(X), 2 * posterior.n_draws):
            yield posterior.interpolated_means(X[rows], function.of_atoms)
        return
    if function.with_shift is None and not function.is_probability:
        for rows, weights in posterior.weight_blocks(X):
            values = function.of_atoms(posterior.atoms_at(X[rows]))
            yield np.einsum("mrh,mrh->mr", weights, values) / weights.sum(axis=2, dtype=float)
        return
    values = function.of_atoms(posterior.mixture.atoms)
    for rows in blocks(len(X), posterior.n_draws):
        if function.with_shift is None:
            yield posterior.shifted_probabilities(X[rows], values)
            continue
        unshifted = np.concatenate(list(posterior.expectation_draws(X[rows], values)), axis=1)
        yield function.with_shift(unshifted, posterior.shifts(X[rows]))
