"""Predictions of the probit stick-breaking mixtures at new rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from capgm.mcmc.families import Family
from capgm.mcmc.families.densities import new_density_table
from capgm.mcmc.probit import GPDraws, RegressionDraws
from capgm.mcmc.probit.gp_prior import covariance, latent_factor
from capgm.mcmc.probit.prediction import StickScores, Totals, add_draws, fill_weights, new_totals
from capgm.mcmc.probit.regression import design_matrix
from capgm.mcmc.probit.tiles import to_tiles

ROWS_PER_PASS = 1024


class ProbitPredictor:
    """The chains of one fit. A row's results depend on the draws and on that row alone.

    PSBP-LGP draws a new row's scores from the process's conditional, with standard normals that all rows
    share. Each row has the right distribution, but the dependence between rows is not the process's.
    """

    def __init__(self, chains: Sequence[RegressionDraws | GPDraws], family: Family) -> None:
        self._chains, self._family = list(chains), family
        self._n_atoms = chains[0].mixture.atoms.shape[1]
        self._latent_factor: np.ndarray | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_latent_factor": None}

    def atom_weights(self, X: np.ndarray) -> np.ndarray:
        """float32, of shape (draws, rows, atoms)."""
        ends = np.cumsum([len(chain.mixture.atoms) for chain in self._chains])
        weights = np.empty((ends[-1], len(X), self._n_atoms), np.float32)
        for rows in _passes(len(X)):
            for out, sticks in zip(np.split(weights, ends[:-1]), self._sticks(X[rows]), strict=True):
                fill_weights(sticks, rows.start, rows.stop, out)
        return weights

    def mean(self, X: np.ndarray) -> np.ndarray:
        """The posterior mean of E[y | x]."""
        return self._summarise(X, None)[0]

    def scores(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: the mean, the mean log density (lpds) and the log mean density (lppd)."""
        means, lpds, lppd = self._summarise(X, np.array(y, float))
        return means, lpds, lppd

    def expectation_draws(self, X: np.ndarray, values: np.ndarray) -> Iterator[np.ndarray]:
        """Each draw's weighted mean of the atoms' `values` (draws, atoms), by blocks of rows."""
        centre = np.average(values[0], weights=self._chains[0].mixture.atom_counts[0])
        for rows in _passes(len(X)):
            yield centre + self._by_draw(X[rows], None, values - centre)[0]

    def log_densities(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each draw's log predictive density (draws, rows)."""
        no_values = np.zeros((sum(len(chain.mixture.atoms) for chain in self._chains), self._n_atoms))
        return np.hstack([self._by_draw(X[rows], y[rows], no_values)[1] for rows in _passes(len(X))])

    def _by_draw(self, X: np.ndarray, y: np.ndarray | None, values: np.ndarray) -> np.ndarray:
        """The weighted means of `values` and, given y, the log densities, as (2, draws, rows)."""
        response, likelihoods, totals = self._workspace(len(X), y)
        out, draw = np.zeros((2, len(values), len(X))), 0
        for chain, sticks in zip(self._chains, self._sticks(X), strict=True):
            atoms = np.array(chain.mixture.atoms, order="C")
            for m in range(len(atoms)):
                one = sticks._replace(coefficients=sticks.coefficients[m:], offsets=sticks.offsets[m:])
                sums = totals._replace(mean=out[0, draw], log_density=out[1, draw])
                add_draws(one, atoms[m : m + 1], values[draw:], response, likelihoods, y is not None, sums)
                draw += 1
        return out

    def _workspace(self, n_rows: int, y: np.ndarray | None) -> tuple[Any, Any, Totals]:
        """What `add_draws` needs: the response, a table for its densities, and totals at zero."""
        values = np.zeros(n_rows) if y is None else np.array(y, float)
        response = self._family.prepare(values)._replace(y=values)
        return response, new_density_table(response, self._n_atoms), new_totals(n_rows, self._n_atoms)

    def _summarise(self, X: np.ndarray, y: np.ndarray | None) -> np.ndarray:
        mixtures = [chain.mixture for chain in self._chains]
        n_draws = sum(len(mixture.atoms) for mixture in mixtures)
        # float32 weights do not quite sum to 1, which would show in means far from zero.
        centre = np.average(self._family.mean(mixtures[0].atoms[0]), weights=mixtures[0].atom_counts[0])
        atom_means = [self._family.mean(mixture.atoms) - centre for mixture in mixtures]
        result = np.empty((3, len(X)))
        for rows in _passes(len(X)):
            response, likelihoods, totals = self._workspace(len(X[rows]), None if y is None else y[rows])
            for mixture, means, sticks in zip(mixtures, atom_means, self._sticks(X[rows]), strict=True):
                atoms = np.array(mixture.atoms, order="C")
                add_draws(sticks, atoms, means, response, likelihoods, y is not None, totals)
            result[0, rows] = centre + totals.mean / n_draws
            if y is not None:
                result[1, rows] = totals.log_density / n_draws
                result[2, rows] = totals.log_peak + np.log(totals.density / n_draws)
        return result

    def _sticks(self, X: np.ndarray) -> Iterator[StickScores]:
        """The sticks of each chain at these rows."""
        X, first = np.asarray(X, float), self._chains[0]
        if isinstance(first, RegressionDraws):
            basis = to_tiles(design_matrix(X, first.centre, first.scale).T)
        else:
            smoother, deviations = self._condition(first, X)
            basis = to_tiles(deviations)
        for chain in self._chains:
            n_draws = len(chain.mixture.atoms)
            if isinstance(chain, RegressionDraws):
                no_shifts = np.zeros((0, len(X)), np.float32)
                coefficients = np.require(chain.coefficients, requirements=["C", "W"])
                yield StickScores(basis, coefficients, no_shifts, np.zeros(n_draws + 1, np.int64))
            else:
                is_open = np.arange(chain.noise.shape[1]) < chain.n_sticks[:, None]
                coefficients = np.stack([chain.noise * is_open, chain.noise * ~is_open], axis=-1)
                offsets = np.concatenate([[0], np.cumsum(chain.n_sticks, dtype=np.int64)])
                yield StickScores(basis, coefficients, chain.latents @ smoother, offsets)

    def _condition(self, chain: GPDraws, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The map from latents to mean scores, and the scores' deviations with and without latents."""
        variance = float(chain.kernel_variance)
        if self._latent_factor is None:
            self._latent_factor = latent_factor(covariance(chain.points, chain.points, variance))
        between = covariance((X - chain.centre) @ chain.whitening, chain.points, variance).T
        smoother = linalg.cho_solve((self._latent_factor, True), between, check_finite=False)
        unexplained = np.maximum(variance - np.einsum("ij,ij->j", between, smoother), 0)
        smoother[np.abs(smoother) < 1e-20] = 0  # float32 subnormals are slow
        return smoother.astype(np.float32), np.sqrt(np.stack([unexplained, np.full(len(X), variance)]))


def _passes(n_rows: int) -> Iterator[slice]:
    for start in range(0, n_rows, ROWS_PER_PASS):
        yield slice(start, min(start + ROWS_PER_PASS, n_rows))
