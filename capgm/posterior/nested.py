"""The posterior of the nested mixtures: DP, and on it CAM and CAPGM, which add groups."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from capgm.mcmc.draws import LABEL_BYTES_PER_CHAIN, NestedDraws
from capgm.mcmc.families.base import Family
from capgm.mcmc.observations import Observations, Observed
from capgm.mcmc.terms.adjustment import Adjustment, shrunk_terms
from capgm.posterior.base import Posterior, Scores, blocks, evenly_spaced, join, weighted_means
from capgm.posterior.expectations import expectation, mean_of
from capgm.posterior.leaves import join_trees, leaf_codes, look_up, shared_leaves
from capgm.posterior.log_odds import shifted_probabilities
from capgm.posterior.partitions import Partitions
from capgm.posterior.scoring import add_components, mean_of_components, score_by_table, score_normals

_ROWS_FOR_SPREAD = 1000
_LATTICE_STEP = 1 / 8  # of shifts on the log scale
_MOST_EXTRAPOLATION = 2  # times the largest factor that the terms give a training row


class NestedPosterior(Posterior):
    """A row's component is its group's distribution cluster, or K where the group had no training rows."""

    def __init__(
        self,
        chains: Sequence[NestedDraws],
        family: Family,
        X: np.ndarray,
        y: Observed,
        adjustment: Adjustment | None = None,
    ) -> None:
        super().__init__(chains, family, X, y)
        self.adjustment = adjustment
        none = np.zeros((len(chains[0].concentrations), 0))
        self.coefficients = join(
            [none if chain.coefficients is None else chain.coefficients for chain in chains]
        )
        self.tree = join_trees([chain.tree for chain in chains])
        self.group_codes = join([chain.group_codes for chain in chains])
        self.group_distributions = join([chain.group_distributions for chain in chains])
        self.n_groups = join([np.diff(chain.group_offsets) for chain in chains])
        self.group_offsets = np.concatenate([[0], np.cumsum(self.n_groups)])
        self.concentrations = join([chain.concentrations for chain in chains])
        self.n_distributions = chains[0].atom_weights.shape[1]
        # The last code belongs to no group.
        self.n_codes = max(int(self.group_codes.max()) + 1, 1 << int(self.tree.depth.max())) + 1

    @cached_property
    def component_weights(self) -> np.ndarray:
        """(M, K + 1, H). The last is the mixture of the others by their own weights (rho)."""
        weights = join([chain.atom_weights for chain in self.chains])
        shares = join([chain.distribution_weights for chain in self.chains])
        mixture = np.einsum("mk,mkh->mh", shares, weights)
        return np.concatenate([weights, mixture[:, None]], axis=1, dtype=np.float32)

    @cached_property
    def _component_means(self) -> np.ndarray:
        return weighted_means(self.component_weights, self.family.mean(self.mixture.atoms))

    def shifts(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        if self.adjustment is None:
            return super().shifts(X, draws)
        return self.adjustment.shifts(
            X[:, -self.adjustment.width :], self.coefficients, draws, self._ceilings
        )

    @cached_property
    def _ceilings(self) -> np.ndarray | None:
        """For counts. A few draws of an unusual row's terms can be vast, and would then decide its mean."""
        if self.adjustment is None or not self.family.proportional:
            return None
        parts = (self.adjustment.training[rows] for rows in blocks(len(self.y), self.n_draws))
        highest = [
            shrunk_terms(self.adjustment.design(rows), self.coefficients).max(axis=1) for rows in parts
        ]
        return np.max(highest, axis=0) + np.log(_MOST_EXTRAPOLATION)

    def interpolated_means(self, X: np.ndarray, of_atoms: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(M, rows): the weighted means of a smooth function of the shifted atoms.

        A component's mean depends on a row through its shift alone. So it is found on a fixed lattice of
        shifts, and is cubic in between.
        """
        places = self.shifts(X) / _LATTICE_STEP
        below, components, out = np.floor(places), self.components(X), np.zeros(places.shape)
        t = places - below
        shares = (
            -t * (t - 1) * (t - 2),
            3 * (t * t - 1) * (t - 2),
            -3 * t * (t + 1) * (t - 2),
            t * (t * t - 1),
        )
        knots = np.unique(np.add.outer(pd.unique(below.ravel()), [-1, 0, 1, 2]))
        firsts = np.searchsorted(knots, below - 1)
        for some in blocks(self.n_draws, len(knots) * self.mixture.atoms[0].size):
            weights = self.component_weights[some]
            values = of_atoms(self.family.shifted(self.mixture.atoms[some, :, None], knots * _LATTICE_STEP))
            table = weights @ values / weights.sum(axis=2, dtype=float, keepdims=True)
            own = np.arange(len(table))[:, None], components[some]
            for step, share in enumerate(shares):
                out[some] += table[*own, firsts[some] + step] * share[some] / 6
        return out

    def shifted_probabilities(self, X: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return shifted_probabilities(
            self.components(X), self.component_weights, probabilities, self.shifts(X)
        )

    def given_codes(self, X: np.ndarray) -> np.ndarray:
        return np.zeros(len(X), np.uint32)

    def cells(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys = shared_leaves(X, self.tree) + self.given_codes(X)
        _, first, cell_of_row = np.unique(keys, return_index=True, return_inverse=True)
        return X[first], cell_of_row

    def look_up(self, X: np.ndarray, draws: np.ndarray, values: np.ndarray, empty: int) -> np.ndarray:
        """For the draws and rows, the value of the row's group. `values` runs parallel to `group_codes`."""
        out, table = np.empty((len(draws), len(X)), values.dtype), np.full(self.n_codes, empty, values.dtype)
        columns, groups = np.array(X.T, order="C"), (self.group_offsets, self.group_codes, values)
        look_up(columns, self.given_codes(X), self.tree, draws, *groups, table, out)
        return out

    def components(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        draws = np.arange(self.n_draws) if draws is None else draws
        return self.look_up(X, draws, self.group_distributions, self.n_distributions)

    def atom_weights(self, X: np.ndarray) -> np.ndarray:
        return self.component_weights[np.arange(self.n_draws)[:, None], self.components(X)]

    def expectation_draws(self, X: np.ndarray, values: np.ndarray) -> Iterator[np.ndarray]:
        by_component = weighted_means(self.component_weights, values)
        for rows in blocks(len(X), self.n_draws):
            yield np.take_along_axis(by_component, self.components(X[rows]), axis=1)

    def average(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        weights, out = self.component_weights, np.zeros((len(X), values.shape[2]))
        by_component = weights @ values / weights.sum(axis=2, dtype=float, keepdims=True)
        for rows in blocks(len(X), self.n_draws):
            add_components(self.components(X[rows]), by_component, out[rows])
        return out / self.n_draws

    def mean(self, X: np.ndarray) -> np.ndarray:
        if self.is_shifted:
            return expectation(self, X, mean_of(self.family))
        X, cell_of_row = self.cells(X)
        parts = (self.components(X[rows]) for rows in blocks(len(X), self.n_draws))
        return np.concatenate([mean_of_components(part, self._component_means) for part in parts])[
            cell_of_row
        ]

    def scores(self, X: np.ndarray, y: Observed) -> Scores:
        observed = Observations.of(y)
        is_training = observed == self.observed and np.array_equal(X, self.X, equal_nan=True)
        lpds, lppd, _ = self._training_scores if is_training else self._score(X, observed)
        return Scores(self.mean(X), lpds.copy(), lppd.copy())

    def log_likelihood(self) -> np.ndarray:
        return self._training_scores[2]

    @cached_property
    def _training_scores(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._score(self.X, self.observed)

    def _score(self, X: np.ndarray, observed: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's lpds and lppd, and each draw's log likelihood."""
        y = observed.values
        sums, log_likelihood = np.empty((len(y), 2)), np.zeros(self.n_draws)
        order, atoms = np.argsort(y, kind="stable"), self.mixture.atoms
        for block in blocks(len(y), self.n_draws if self.is_shifted else self.n_draws // 2):
            rows = order[block]
            shifts = self.shifts(X[rows]) if self.is_shifted else np.zeros((0, 0))
            mixtures, totals = (self.components(X[rows]), self.component_weights), np.zeros((len(rows), 2))
            if self.family.tabulated:
                response = self.family.observe(observed[rows], shifts[0] if self.is_shifted else None)
                shifts = self.shifts(X[rows]) / response.scale if response.shifts.size else shifts
                standard = self.family.standardise(atoms, response)
                score_by_table(response, shifts, *mixtures, standard, totals, log_likelihood)
            else:
                score_normals(y[rows], shifts, *mixtures, atoms, totals, log_likelihood)
            sums[rows] = totals
        lpds, lppd = sums[:, 0] / self.n_draws, np.log(sums[:, 1] / self.n_draws)
        far = np.flatnonzero(np.isnan(lpds))
        for block in blocks(len(far), self.n_draws):
            logs = self.log_densities(X[far[block]], observed[far[block]])
            lpds[far[block]], lppd[far[block]] = logs.mean(axis=0), logsumexp(logs, 0, 1 / self.n_draws)
        return lpds, lppd, log_likelihood

    def quantities(self) -> dict[str, np.ndarray]:
        quantities = {**super().quantities(), "beta": self.concentrations[:, 1]}
        if self.adjustment is not None and self.adjustment.n_columns:
            rows = self.adjustment.training[evenly_spaced(len(self.y), _ROWS_FOR_SPREAD)]
            quantities["adjustment_sd"] = (self.coefficients @ self.adjustment.design(rows).columns).std(
                axis=1
            )
        return quantities


class GroupedPosterior(NestedPosterior):
    """What CAM and CAPGM share."""

    levels = ("cluster", "group", "distribution")

    @cached_property
    def _training_cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.cells(self.X)

    def _group_places(self) -> np.ndarray:
        """Each group's place among those of its draw."""
        places = np.arange(len(self.group_codes)) - np.repeat(self.group_offsets[:-1], self.n_groups)
        return places.astype(np.min_scalar_type(places.max()))

    def _partitions(self, level: str) -> Partitions:
        if level == "cluster":
            return super()._partitions(level)
        X, cell_of_row = self._training_cells
        too_many = self.n_draws * len(X) > LABEL_BYTES_PER_CHAIN * len(self.chains)
        draws = self.labelled_draws if too_many else np.arange(self.n_draws)
        if level == "distribution":
            labels = self.look_up(X, draws, self.group_distributions, 0)
        elif self.tree.depth.any():
            # Of the trees that give one partition, the first is chosen: it should have no idle levels.
            draws = draws[np.argsort(self.tree.depth[draws], kind="stable")]
            labels = self.look_up(X, draws, self._group_places(), 0)
        else:  # the groups never change, and each is a cell
            labels, draws = np.arange(len(X), dtype=np.min_scalar_type(len(X)))[None], draws[:1]
        return Partitions.of_cells(labels, draws, cell_of_row)

    def renumber(self, level: str, labels: np.ndarray, draw: int | None = None) -> np.ndarray:
        """The groups of a draw are numbered in the order of their codes."""
        if level != "group" or draw is None:
            return super().renumber(level, labels)
        codes = leaf_codes(self.X, self.tree, draw) + self.given_codes(self.X)
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def _distribution_is_used(self) -> np.ndarray:
        used = np.zeros((self.n_draws, self.n_distributions), bool)
        used[np.repeat(np.arange(self.n_draws), self.n_groups), self.group_distributions] = True
        return used

    def counts(self) -> dict[str, np.ndarray]:
        return {**super().counts(), "n_distributions": self._distribution_is_used.sum(axis=1)}

    def quantities(self) -> dict[str, np.ndarray]:
        return {**super().quantities(), "alpha": self.concentrations[:, 0]}

    def truncation(self) -> dict[str, float]:
        return {**super().truncation(), "n_distributions": float(self._distribution_is_used[:, -1].mean())}


class GivenGroupsPosterior(GroupedPosterior):
    """CAM. X has one column: the row's group, or -1 for one that is new."""

    def given_codes(self, X: np.ndarray) -> np.ndarray:
        is_known = (X[:, 0] >= 0) & (X[:, 0] < self.n_codes)
        return np.where(is_known, X[:, 0], self.n_codes - 1).astype(np.uint32)


class TreePosterior(GroupedPosterior):
    """CAPGM."""

    def counts(self) -> dict[str, np.ndarray]:
        return {**super().counts(), "n_groups": self.n_groups, "tree_depth": self.tree.depth}

    def truncation(self) -> dict[str, float]:
        deepest = self.tree.depth == max(self.tree.predictors.shape[1], 1)
        return {**super().truncation(), "max_depth": float(deepest.mean())}

    def included(self, source_of_column: np.ndarray, n_sources: int) -> np.ndarray:
        """Whether each draw's tree splits on any of the columns of X that come from each source."""
        draws, levels = np.nonzero(self.tree.predictors >= 0)
        included = np.zeros((self.n_draws, n_sources), bool)
        included[draws, source_of_column[self.tree.predictors[draws, levels]]] = True
        return included
