"""What the posteriors of all five methods share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.draws import MixtureDraws, Schedule
from capgm.mcmc.families.base import Family
from capgm.mcmc.observations import Observations, Observed
from capgm.mcmc.terms.adjustment import Adjustment
from capgm.posterior.dahl import dahl_draw
from capgm.posterior.partitions import Partitions

# Rows are worked through in blocks, so that no temporary array holds many more numbers than this.
BLOCK_SIZE = 8_000_000
_PROBE_ROWS = 100

# From places among some draws, some rows and the atoms, which broadcast, to those atoms as the rows see them.
AtomPicker = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Scores(NamedTuple):
    """One value per row."""

    mean: np.ndarray  # the posterior mean of E[y | x]
    lpds: np.ndarray  # the mean over draws of the log density
    lppd: np.ndarray  # the log of the mean density


def blocks(n_items: int, numbers_per_item: int) -> Iterator[slice]:
    length = max(1, BLOCK_SIZE // max(1, numbers_per_item))
    return (slice(start, min(start + length, n_items)) for start in range(0, n_items, length))


def evenly_spaced(n_items: int, at_most: int) -> np.ndarray:
    count = min(n_items, at_most)
    return (2 * np.arange(count) + 1) * n_items // (2 * count)


def usual_end(times: np.ndarray) -> float:
    """The time that a tenth of these reach, rounded down to a hundredth of their range or so."""
    time, decimals = np.quantile(times, 0.9, method="higher"), 1 - int(np.floor(np.log10(np.ptp(times))))
    rounded = np.floor(time * 10.0**decimals + 1e-6) / 10.0**decimals
    return float(round(rounded, decimals) if rounded > times.min() else time)


def join(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)


class Posterior(ABC):
    """The M pooled draws of a fit, with its training rows. Summaries are computed when first asked for."""

    levels: tuple[str, ...] = ("cluster",)
    has_joint_draws = True  # whether a draw's weights at several rows depend on one another as they should
    adjustment: Adjustment | None = None  # whose values are the last columns of any X

    def __init__(self, chains: Sequence[Any], family: Family, X: np.ndarray, y: Observed) -> None:
        self.family, self.X, self.observed = family, X, Observations.of(y)
        self.y = self.observed.values
        self.mixture = MixtureDraws(*map(join, zip(*(chain.mixture for chain in chains), strict=True)))
        # The allocations are the bulk of a large fit, so the chains keep views of the pooled ones.
        self.chains = [
            chain._replace(mixture=chain.mixture._replace(labels=labels))
            for chain, labels in zip(chains, np.split(self.mixture.labels, len(chains)), strict=True)
        ]
        self.n_draws, self.n_atoms = self.mixture.atom_counts.shape
        self._dahl_draws: dict[str, tuple[int, np.ndarray]] = {}

    @abstractmethod
    def atom_weights(self, X: np.ndarray) -> np.ndarray:
        """The weights (M, rows, H) of the atoms at each row."""

    @abstractmethod
    def mean(self, X: np.ndarray) -> np.ndarray:
        """The posterior mean of E[y | x]."""

    @abstractmethod
    def scores(self, X: np.ndarray, y: Observed) -> Scores: ...

    @property
    def is_shifted(self) -> bool:
        return self.adjustment is not None

    def shifts(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        """What the additive terms and the exposure give each row (draws, rows). All draws by default."""
        return np.zeros((self.n_draws if draws is None else len(draws), len(X)))

    def interpolated_means(self, X: np.ndarray, of_atoms: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        raise NotImplementedError

    def row_expectations(self, X: np.ndarray, function: Any) -> Iterator[np.ndarray]:
        """With subjects, the draws (M, rows) of an `AtomFunction`'s weighted mean, in blocks of rows."""
        raise NotImplementedError

    def shifted_probabilities(self, X: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """(M, rows): the weighted means of the atoms' `probabilities` (M, H), with shifted log odds."""
        raise NotImplementedError

    def atoms_at(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        """The atoms as each row sees them (draws, rows, H, parameters). Unshifted, one row stands for all."""
        atoms = (self.mixture.atoms if draws is None else self.mixture.atoms[draws])[:, None]
        return self.family.shifted(atoms, self.shifts(X, draws)[..., None]) if self.is_shifted else atoms

    def atom_picker(self, X: np.ndarray, draws: np.ndarray) -> AtomPicker:
        """For when only a few of `atoms_at` are needed."""
        shifts = self.shifts(X, draws) if self.is_shifted else None

        def pick(draw: np.ndarray, row: np.ndarray, atom: np.ndarray) -> np.ndarray:
            atoms = self.mixture.atoms[draws[draw], atom]
            return atoms if shifts is None else self.family.shifted(atoms, shifts[draw, row])

        return pick

    def largest_location(self) -> float:
        """The largest training response, less its shift."""
        return (self.y - self.shifts(self.X, evenly_spaced(self.n_draws, 8)).mean(axis=0)).max()

    def cells(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row of each set of rows that have the same weights in every draw, and each row's set."""
        return X, np.arange(len(X))

    def expectation_draws(self, X: np.ndarray, values: np.ndarray) -> Iterator[np.ndarray]:
        """Each draw's weighted mean of the atoms' `values` (M, H), as (M, rows), in blocks of rows."""
        for _, weights in self.weight_blocks(X):
            yield weighted_means(weights, values)

    def average(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The posterior means (rows, Q) of the weighted means of the atoms' `values` (M, H, Q)."""
        out, table = np.empty((len(X), values.shape[2])), values.reshape(-1, values.shape[2])
        for rows, weights in self.weight_blocks(X):
            flat = np.ascontiguousarray(weights.transpose(1, 0, 2), float).reshape(-1, len(table))
            out[rows] = flat @ table / flat.sum(axis=1, keepdims=True)
        return out

    def weight_blocks(self, X: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in blocks(len(X), self.n_draws * self.n_atoms):
            yield rows, self.atom_weights(X[rows])

    def sample(self, X: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Responses (rows, draws). A column comes from one draw, so it is a replicate data set."""
        out = np.empty((len(X), len(draws)))
        for rows, weights in self.weight_blocks(X):
            for some in blocks(len(draws), weights[0].size):
                chosen = choose_atoms(weights[draws[some]], rng)
                draw, row = np.arange(len(chosen))[:, None], np.arange(chosen.shape[1])
                atoms = self.atom_picker(X[rows], draws[some])(draw, row, chosen)
                out[rows, some] = self.family.sample(atoms, rng).T
        return out

    def log_densities(self, X: np.ndarray, y: Observed) -> np.ndarray:
        """Each draw's log predictive density (M, units), for a few rows. It never underflows."""
        observed = Observations.of(y)
        out = np.empty((self.n_draws, observed.n_units))
        for units, terms in self.joint_blocks(X, observed, np.arange(self.n_draws)):
            top = terms.max(axis=2)
            out[:, units] = top + np.log(np.exp(terms - top[..., None]).sum(axis=2))
        return out

    def joint_blocks(
        self, X: np.ndarray, observed: Observations, draws: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The log probability (draws, units, H) of each unit's atom and observations, in blocks of units."""
        for rows, weights in self.weight_blocks(X):
            with np.errstate(divide="ignore"):
                logs = self.family.log_likelihood(observed[rows], self.atoms_at(X[rows], draws))
                logs = np.log(weights[draws], dtype=float) + logs
            yield rows, logs

    def log_likelihood(self) -> np.ndarray:
        """Each draw's log likelihood, allocations summed out. Here evenly spaced rows stand for all."""
        rows = np.linspace(0, len(self.y) - 1, min(len(self.y), _PROBE_ROWS)).astype(int)
        return self.log_densities(self.X[rows], self.observed[rows]).mean(axis=1) * len(self.y)

    @cached_property
    def labelled_draws(self) -> np.ndarray:
        """The draws whose allocations were kept."""
        n_chains = len(self.chains)
        length, kept = self.n_draws // n_chains, len(self.mixture.labels) // n_chains
        stride = Schedule(0, length).label_stride(self.observed.n_units)
        return (np.arange(n_chains)[:, None] * length + np.arange(kept) * stride).ravel()

    def partitions(self, level: str) -> Partitions:
        if level not in self.levels:
            raise CapgmError(f"level must be {' or '.join(map(repr, self.levels))} here, not {level!r}.")
        return self._partitions(level)

    def _partitions(self, level: str) -> Partitions:
        return Partitions.of_rows(self.mixture.labels, self.labelled_draws)

    def dahl(self, level: str) -> tuple[int, np.ndarray]:
        """The draw with the least Dahl loss, and its labels."""
        if level not in self._dahl_draws:
            partitions = self.partitions(level)
            best = dahl_draw(partitions)
            draw, labels = int(partitions.draws[best]), partitions.labels[best][partitions.cell_of_row]
            self._dahl_draws[level] = draw, self.renumber(level, labels, draw)
        return self._dahl_draws[level]

    def renumber(self, level: str, labels: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Labels 0, 1, ... in the order of their rows' mean response."""
        labels = np.unique(labels, return_inverse=True)[1]
        means = np.bincount(labels, self.y) / np.bincount(labels)
        return np.argsort(np.argsort(means, kind="stable"))[labels]

    def counts(self) -> dict[str, np.ndarray]:
        """Each draw's numbers and sizes of clusters."""
        sizes = self.mixture.atom_counts
        return {
            "n_clusters": (sizes > 0).sum(axis=1),
            "n_clusters_1pct": (sizes >= self.observed.n_units / 100).sum(axis=1),
            "largest_cluster": sizes.max(axis=1),
        }

    def quantities(self) -> dict[str, np.ndarray]:
        """Each draw's values of the quantities that do not depend on labels."""
        return {"log_likelihood": self.log_likelihood(), **self.spreads(), **self.counts()}

    def spreads(self) -> dict[str, np.ndarray]:
        sizes = self.mixture.atom_counts
        variances = np.where(sizes > 0, self.family.variance(self.mixture.atoms), 0)
        return {"within_cluster_sd": np.sqrt((sizes * variances).sum(axis=1) / len(self.y))}

    @cached_property
    def horizon(self) -> float | None:
        """For the logarithms of censored times, the time up to which their means are taken."""
        return None if self.observed.event is None else usual_end(np.exp(self.y))

    def truncation(self) -> dict[str, float]:
        """For each setting that truncates the model, the share of draws that reached it."""
        return {"n_atoms": float(np.mean(self.mixture.atom_counts[:, -1] > 0))}


def choose_atoms(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random atom (draws, rows) for `weights` (draws, rows, H)."""
    cumulative = weights.cumsum(axis=2, dtype=float)
    thresholds = rng.random(cumulative.shape[:2]) * cumulative[..., -1]
    return (cumulative <= thresholds[..., None]).sum(axis=2)


def weighted_means(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The means of `values` (M, H) under `weights` (M, rows, H), which sum to 1 in float32 only."""
    sums = weights @ np.stack([values, np.ones_like(values)], axis=2)
    return sums[..., 0] / sums[..., 1]
