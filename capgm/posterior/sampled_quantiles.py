"""Many predictive quantiles of many rows at once, read off sorted samples of each row's response."""

from collections.abc import Iterator

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.posterior.base import Posterior, blocks, evenly_spaced
from capgm.posterior.dependent import DependentPosterior, thinned
from capgm.posterior.nested import NestedPosterior

MAX_DRAWS = 250
# Each row gets at least the fewest samples, and more when there are few rows.
FEWEST_SAMPLES, MOST_SAMPLES, SAMPLES_IN_ALL = 1000, 10_000, 200_000
# Of rows that have one distribution, this many are sampled. The others repeat their results.
_ROWS_A_CELL = 100
_SAMPLES_AT_ONCE = 64_000  # few enough to stay in the processor's cache


def sampled_quantiles(posterior: Posterior, X: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Quantiles (rows, shares). The seed is fixed, so the same question gets the same answer."""
    rng, family = np.random.default_rng(0), posterior.family
    posterior = thinned(posterior, MAX_DRAWS)
    draws = evenly_spaced(posterior.n_draws, max(MAX_DRAWS, len(posterior.chains)))
    sampled, source_of_row = _rows_to_sample(posterior, X)
    X = X[sampled]
    wanted = np.clip(SAMPLES_IN_ALL // max(len(X), 1), FEWEST_SAMPLES, MOST_SAMPLES)
    per_draw = -(-int(wanted) // len(draws))
    n_samples = per_draw * len(draws)

    out = np.empty((len(X), len(shares)))
    for first_row, weights, components in _mixtures(posterior, X, draws):
        pick = posterior.atom_picker(X[first_row : first_row + components.shape[1]], draws)
        for start in range(0, components.shape[1], step := max(1, _SAMPLES_AT_ONCE // n_samples)):
            some = np.ascontiguousarray(components[:, start : start + step])
            rows = slice(first_row + start, first_row + start + some.shape[1])
            chosen = _choose_atoms(weights, some, rng.random(some.shape), per_draw)
            row, draw = np.ogrid[start : start + some.shape[1], : len(draws)]
            samples = family.sample(pick(draw[..., None], row[..., None], chosen), rng).reshape(-1, n_samples)
            out[rows] = quantiles_of_samples(samples, shares, interpolate=not family.counts)
    return out[source_of_row]


def quantiles_of_samples(samples: np.ndarray, shares: np.ndarray, interpolate: bool = True) -> np.ndarray:
    """Quantiles (rows, shares) of samples (rows, S).

    A new value falls below the k-th smallest of S with probability k / (S + 1). Reading the quantiles
    there keeps the coverage of an interval right on average.
    """
    samples, last = np.sort(samples), samples.shape[1] - 1
    places = np.clip(shares * (last + 2) - 1, 0, last)
    if not interpolate:
        return samples[:, np.rint(places).astype(int)]
    below, above = samples[:, np.floor(places).astype(int)], samples[:, np.ceil(places).astype(int)]
    return below + (above - below) * (places % 1)


def _rows_to_sample(posterior: Posterior, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those rows, and for every row the place among them of the one that it repeats."""
    cell_of_row = np.arange(len(X)) if posterior.is_shifted else posterior.cells(X)[1]
    order = np.argsort(cell_of_row, kind="stable")
    rank_in_cell = np.arange(len(X)) - np.searchsorted(cell_of_row[order], cell_of_row[order])
    keys = np.empty(len(X), np.int64)
    keys[order] = cell_of_row[order] * _ROWS_A_CELL + rank_in_cell % _ROWS_A_CELL
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _mixtures(
    posterior: Posterior, X: np.ndarray, draws: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """By block: its first row, sets of weights (draws, sets, H), and each row's set (draws, rows)."""
    if isinstance(posterior, DependentPosterior):
        for rows, weights in posterior.weight_blocks(X):
            yield rows.start, weights, np.tile(np.arange(weights.shape[1], dtype=np.int32), (len(draws), 1))
        return
    assert isinstance(posterior, NestedPosterior)
    weights = posterior.component_weights[draws]
    for rows in blocks(len(X), len(draws)):
        found = posterior.components(X[rows], draws)
        yield rows.start, weights, found.astype(np.int32)


@kernel
def _choose_atoms(weights: np.ndarray, components: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """`count` atoms (rows, draws, count) for each row and draw.

    They are a systematic sample: the atoms at `count` evenly spaced points of the cumulative weights.
    """
    n_draws, n_rows = components.shape
    n_atoms = weights.shape[2]
    chosen = np.empty((n_rows, n_draws, count), np.intp)
    for m in range(n_draws):
        for i in range(n_rows):
            shares, h = weights[m, components[m, i]], 0
            reached = np.float64(shares[0])
            for j in range(count):
                # Rounding can leave the weights short of 1, and the last atom may have none.
                point = (j + starts[m, i]) / count * (1 - 1e-5)
                while reached <= point and h < n_atoms - 1:
                    h += 1
                    reached += shares[h]
                chosen[i, m, j] = h
    return chosen
