"""Predictive distributions where each row has shifts of its own, so that no two rows share their atoms."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from capgm.mcmc.compilation import reduction
from capgm.mcmc.families.base import Family
from capgm.mcmc.families.kernels import DISPERSION, LOCATION
from capgm.mcmc.probit.gaussian import cdf_pair
from capgm.mcmc.vector_math import F32
from capgm.posterior.base import Posterior, blocks, evenly_spaced
from capgm.posterior.nested import NestedPosterior

# A predictive distribution is far wider than the posterior of its mean, so this many draws settle it.
MOST_DRAWS = 400
LEAST_WEIGHT = 1e-6


class RowMixtures(NamedTuple):
    """Row i's predictive distribution is the mixture of the entries `offsets[i]:offsets[i + 1]`."""

    family: Family
    offsets: np.ndarray
    weights: np.ndarray
    atoms: np.ndarray

    def average(
        self, function: Callable[[np.ndarray, np.ndarray], np.ndarray], row: int, points: np.ndarray
    ) -> np.ndarray:
        """The row's mixture of `function(point, atom)`."""
        own = slice(*self.offsets[row : row + 2])
        parts = blocks(len(points), own.stop - own.start)
        found = [function(points[some, None], self.atoms[own]) @ self.weights[own] for some in parts]
        return np.concatenate([np.zeros(0), *found])

    def cdf(self, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        """At pairs of a row and a point."""
        pairs, pair = np.unique(rows + 1j * points, return_inverse=True)
        rows, points = pairs.real.astype(np.int64), pairs.imag.copy()
        if self.family.normal:
            out, work = np.empty(len(pairs)), np.empty(np.diff(self.offsets).max())
            _mix_normal_cdfs(self.offsets, self.weights, self.atoms, rows, points, out, work)
            return out[pair]
        distinct, firsts = np.unique(rows, return_index=True)
        by_row = zip(distinct, np.split(points, firsts[1:]), strict=True)
        return np.concatenate([self.average(self.family.cdf, row, some) for row, some in by_row])[pair]

    @property
    def n_rows(self) -> int:
        return len(self.offsets) - 1


def row_mixtures(shifted: Posterior, X: np.ndarray) -> Iterator[RowMixtures]:
    """Of evenly spaced draws, in blocks of rows."""
    posterior = cast(NestedPosterior, shifted)
    draws = evenly_spaced(posterior.n_draws, MOST_DRAWS)
    for rows in blocks(len(X), 4 * len(draws) * posterior.n_atoms):
        weights = posterior.component_weights[draws, posterior.components(X[rows], draws).T]
        row, draw, atom = np.nonzero(weights > LEAST_WEIGHT)
        kept = weights[row, draw, atom].astype(float)
        atoms = posterior.atom_picker(X[rows], draws)(draw, row, atom)
        offsets = np.searchsorted(row, np.arange(len(weights) + 1))
        yield RowMixtures(posterior.family, offsets, kept / np.bincount(row, kept)[row], atoms)


@reduction
def _mix_normal_cdfs(
    offsets: np.ndarray,
    weights: np.ndarray,
    atoms: np.ndarray,
    rows: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """For rising `rows`. Each atom gives its nearer tail, which float32 holds well."""
    for pair in range(rows.size):
        first, stop = offsets[rows[pair]], offsets[rows[pair] + 1]
        own, shares = atoms[first:stop], weights[first:stop]
        if pair == 0 or rows[pair] != rows[pair - 1]:
            for j in range(shares.size):
                work[j] = 1 / np.sqrt(own[j, DISPERSION])
        total = 0.0
        for j in range(shares.size):
            score = (points[pair] - own[j, LOCATION]) * work[j]
            below, above = cdf_pair(F32(score))
            total += shares[j] * (below if score < 0 else 1.0 - above)
        out[pair] = total
