"""What a mixture of normal atoms for the logarithm of a time says of that time."""

import numpy as np
from scipy import special

from capgm.mcmc.families.base import Family
from capgm.posterior.base import blocks, evenly_spaced
from capgm.posterior.expectations import AtomFunction
from capgm.posterior.nested import NestedPosterior

_MOST_DRAWS = 1000
_BISECTIONS = 30


def restricted_mean(family: Family, horizon: float) -> AtomFunction:
    """E[min(time, horizon)]."""

    def of_atoms(atoms: np.ndarray) -> np.ndarray:
        mean, variance = family.mean(atoms), family.variance(atoms)
        score = (np.log(horizon) - mean) / np.sqrt(variance)
        before = np.exp(mean + variance / 2 + special.log_ndtr(score - np.sqrt(variance)))
        return before + horizon * special.ndtr(-score)

    return AtomFunction(of_atoms, is_interpolated=True)


def log_median_quantiles(posterior: NestedPosterior, X: np.ndarray, shares: list[float]) -> np.ndarray:
    """Posterior quantiles (rows, shares) of each row's median: its component's, plus its shift."""
    draws, found = evenly_spaced(posterior.n_draws, _MOST_DRAWS), []
    for rows in blocks(len(X), len(draws)):
        components = posterior.components(X[rows], draws)
        medians = np.zeros(posterior.component_weights[draws].shape[:2])
        np.put_along_axis(medians, components, 1.0, axis=1)
        draw, used = np.nonzero(medians)
        weights, atoms = posterior.component_weights[draws[draw], used], posterior.mixture.atoms[draws[draw]]
        medians[draw, used] = _medians(posterior.family, weights, atoms)
        by_draw = np.take_along_axis(medians, components, axis=1) + posterior.shifts(X[rows], draws)
        found.append(np.quantile(by_draw, shares, axis=0).T)
    return np.concatenate(found)


def _medians(family: Family, weights: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    low, high = family.mean(atoms).min(axis=1), family.mean(atoms).max(axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_past = (weights * family.cdf(middle[:, None], atoms)).sum(axis=1) > 0.5
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return (low + high) / 2
