"""How each training row would be predicted by a fit that had not seen it.

The draws are reweighted by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017), so that
nothing is fitted again.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from capgm.posterior.base import Posterior

_MOST_DRAWS = 1000
# Simulated data often comes from a small seed, and would then be correlated with our random numbers.
CHECKING_SEED = 7_340_917_266_513
MIN_DRAWS = 30  # a tail of five draws is the least that a Pareto distribution is fitted to


class LeftOut(NamedTuple):
    """One value per row."""

    log_density: np.ndarray
    pit: np.ndarray  # the chance of a smaller response; uniform if the model is right
    pareto_k: np.ndarray  # above 0.7, the reweighting is unreliable


def leave_one_out(posterior: Posterior, rows: np.ndarray) -> LeftOut:
    """With subjects, each of the `rows` is left out with all its subject's, whose density is given."""
    from arviz_stats.base import array_stats  # slow to import, and it loads matplotlib

    logs, below = _densities_and_ranks(posterior, rows)
    log_weights, pareto_k = np.zeros_like(logs), np.zeros(len(rows))
    for row in np.flatnonzero(np.ptp(logs, axis=0) > 0):
        try:
            log_weights[:, row], pareto_k[row] = array_stats.psislw(logs[:, row].copy())
        except ValueError:  # its tail is one repeated value, so there is nothing to smooth
            log_weights[:, row] = -logs[:, row]
    log_weights -= logsumexp(log_weights, axis=0)
    return LeftOut(logsumexp(log_weights + logs, axis=0), (np.exp(log_weights) * below).sum(axis=0), pareto_k)


def _densities_and_ranks(posterior: Posterior, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under evenly spaced draws, each row's log density and chance of a smaller response: (draws, rows)."""
    draws, family = np.arange(0, posterior.n_draws, -(-posterior.n_draws // _MOST_DRAWS)), posterior.family
    X, observed = posterior.X[chosen], posterior.observed[chosen]
    logs, below = np.empty((2, len(draws), len(X)))
    for rows, weights in posterior.weight_blocks(X):
        weights, atoms = weights[draws].astype(float), posterior.atoms_at(X[rows], draws)
        logs[:, rows] = logsumexp(family.log_likelihood(observed[rows], atoms), axis=2, b=weights)
        below[:, rows] = (weights * family.cdf(observed.values[rows, None], atoms)).sum(axis=2)
    # A random share of a tie, or of what lies beyond a censored value, keeps the ranks uniform.
    if (sides := family.mass_sides(observed)).any():
        below += sides * np.random.default_rng(CHECKING_SEED).random(len(X)) * np.exp(logs)
    if observed.subject is not None:
        whole = np.isin(posterior.observed.unit_of_row, posterior.observed.unit_of_row[chosen])
        parts = posterior.joint_blocks(posterior.X[whole], posterior.observed[whole], draws)
        logs = np.hstack([logsumexp(terms, axis=2) for _, terms in parts])[:, observed.subject]
    return logs, below.clip(0, 1)
