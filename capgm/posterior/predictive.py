"""Densities, quantiles and memberships, all from a posterior's atom weights."""

from collections.abc import Callable

import numpy as np

from capgm.mcmc.observations import Observations, Observed
from capgm.posterior.base import Posterior, blocks
from capgm.posterior.shifted import row_mixtures

# A quantile is interpolated once its bracket holds this share of the smaller tail.
_BRACKET_SHARE = 0.05
_MAX_ROUNDS = 200


def density(posterior: Posterior, X: np.ndarray, points: np.ndarray) -> np.ndarray:
    def of_atoms(y: np.ndarray, atoms: np.ndarray) -> np.ndarray:
        return np.exp(posterior.family.log_density(y, atoms))

    return _at_points(posterior, X, points, of_atoms)


def distribution(posterior: Posterior, X: np.ndarray, points: np.ndarray) -> np.ndarray:
    return _at_points(posterior, X, points, posterior.family.cdf)


def _at_points(
    posterior: Posterior,
    X: np.ndarray,
    points: np.ndarray,
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    if posterior.is_shifted:
        parts = row_mixtures(posterior, X)
        return np.array([part.average(function, row, points) for part in parts for row in range(part.n_rows)])
    X, cell_of_row = posterior.cells(X)
    return _average(posterior, X, points, function)[cell_of_row]


def quantiles(posterior: Posterior, X: np.ndarray, shares: np.ndarray) -> np.ndarray:
    if posterior.is_shifted:
        parts = row_mixtures(posterior, X)
        return np.concatenate([_bisect(posterior, part.cdf, part.n_rows, shares) for part in parts])
    X, cell_of_row = posterior.cells(X)

    def cdf(row_of_pair: np.ndarray, point_of_pair: np.ndarray) -> np.ndarray:
        points, point = np.unique(point_of_pair, return_inverse=True)
        rows, row = np.unique(row_of_pair, return_inverse=True)
        return _average(posterior, X[rows], points, posterior.family.cdf)[row, point]

    return _bisect(posterior, cdf, len(X), shares)[cell_of_row]


def _bisect(
    posterior: Posterior, cdf: Callable[[np.ndarray, np.ndarray], np.ndarray], n_rows: int, shares: np.ndarray
) -> np.ndarray:
    """`cdf` takes pairs of a row and a point. All start alike, so they ask for the same few points."""
    counts, centre, spread = posterior.family.counts, posterior.y.mean(), posterior.y.std()
    wanted = np.broadcast_to(shares, (n_rows, len(shares)))
    low, high = np.full(wanted.shape, -1.0 if counts else -np.inf), np.full(wanted.shape, np.inf)
    at_low, at_high = np.zeros(wanted.shape), np.ones(wanted.shape)
    if np.isfinite(lowest := posterior.family.lowest):
        low[:], at_low[:] = lowest, cdf(np.arange(n_rows), np.full(n_rows, lowest))[:, None]
        is_lowest = wanted <= at_low
        high[is_lowest], at_low[is_lowest], at_high[is_lowest] = lowest, 0, 1e-100  # a closed bracket
    for _ in range(_MAX_ROUNDS):
        if counts:
            is_open = high - low > 1
        else:
            is_wide = at_high - at_low > _BRACKET_SHARE * np.minimum(wanted, 1 - wanted)
            is_open = is_wide | np.isinf(high - low)
        if not is_open.any():
            break
        middle = _between(low[is_open], high[is_open], centre, spread)
        middle = np.floor(middle).clip(low[is_open] + 1) if counts else middle
        found = cdf(np.nonzero(is_open)[0], middle)
        reached = found >= wanted[is_open]
        for bound, at_bound, moves in ((high, at_high, reached), (low, at_low, ~reached)):
            bound[is_open] = np.where(moves, middle, bound[is_open])
            at_bound[is_open] = np.where(moves, found, at_bound[is_open])
    return high if counts else low + (high - low) * (wanted - at_low) / (at_high - at_low)


def _between(low: np.ndarray, high: np.ndarray, centre: float, spread: float) -> np.ndarray:
    """The midpoint, or a step outwards that doubles while the bracket has an open end."""
    with np.errstate(invalid="ignore"):
        return np.select(
            [np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)],
            [centre, low + np.maximum(spread, low - centre), high - np.maximum(spread, centre - high)],
            (low + high) / 2,
        )


def _average(
    posterior: Posterior,
    X: np.ndarray,
    points: np.ndarray,
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """The posterior mean (rows, points) of the mixture of `function(point, atom)`."""
    atoms, out = posterior.mixture.atoms[:, :, None], np.empty((len(X), len(points)))
    for some in blocks(len(points), posterior.n_draws * posterior.n_atoms):
        out[:, some] = posterior.average(X, function(points[some], atoms))
    return out


def memberships(posterior: Posterior, X: np.ndarray, y: Observed | None) -> np.ndarray:
    """The probability (rows, clusters + 1) of joining each Dahl cluster, and last, an atom with no rows.

    A row that joins an atom counts towards the clusters in the proportions of that atom's training rows.
    """
    clusters = posterior.dahl("cluster")[1][posterior.observed.first_rows]
    n_columns, draws = clusters.max() + 2, posterior.labelled_draws
    table = np.zeros((posterior.n_draws, posterior.n_atoms, n_columns))
    for draw, labels in zip(draws, posterior.mixture.labels, strict=True):
        counts = np.bincount(labels.astype(int) * n_columns + clusters, minlength=table[draw].size)
        table[draw] = counts.reshape(-1, n_columns)
    table[draws, :, -1] = ~table[draws].any(axis=2)
    table /= table.sum(axis=2, keepdims=True).clip(1)

    if y is None:
        X, cell_of_row = posterior.cells(X)
        out = posterior.average(X, table)[cell_of_row]
    else:
        observed = Observations.of(y)
        out = np.empty((observed.n_units, n_columns))
        for units, logs in posterior.joint_blocks(X, observed, draws):
            joint = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
            out[units] = np.tensordot(joint, table[draws], axes=([0, 2], [0, 1]))
        out = out[observed.unit_of_row]
    return out / out.sum(axis=1, keepdims=True)
