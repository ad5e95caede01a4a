"""The posterior for repeated measures. Its allocations are of subjects, and its predictions are of visits.

A row of X has two more columns, before the adjustment's: its subject and its time. A subject from 0 up is one
of the training rows', and is predicted given those rows. One below 0 is new. In `Posterior.X` all are new, so
that what is derived from it describes the population, and not the subjects that happened to be drawn.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from capgm.errors import CapgmError
from capgm.mcmc.compilation import kernel, step
from capgm.mcmc.families import curve_kernels as layout
from capgm.mcmc.families.curve_kernels import RESIDUAL, WORK, fill_residuals, process_in
from capgm.mcmc.families.curves import Curves
from capgm.mcmc.families.kernels import DISPERSION, Response, tabulate
from capgm.mcmc.families.within_subject import (
    LEVEL,
    NOISE,
    TIME,
    covariance,
    run_filter,
    whiten,
    whiten_visits,
)
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.observations import Observations, Observed
from capgm.posterior.base import AtomPicker, Scores, blocks, choose_atoms, evenly_spaced, usual_end
from capgm.posterior.expectations import AtomFunction
from capgm.posterior.nested import GivenGroupsPosterior, NestedPosterior, TreePosterior
from capgm.posterior.partitions import Partitions

_PROBE_SUBJECTS, _CURVE_ROWS = 100, 200
_SCORED_DRAWS = 500


class SubjectPosterior(NestedPosterior):
    """A known subject's component is K + 1 + their atom, which has all its weight."""

    family: Curves

    @property
    def is_shifted(self) -> bool:
        return True

    def subjects_and_times(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = X.shape[1] - 2 - (self.adjustment.width if self.adjustment else 0)
        return X[:, place].astype(np.int64), X[:, place + 1]

    @cached_property
    def component_weights(self) -> np.ndarray:
        certain = np.broadcast_to(np.eye(self.n_atoms, dtype=np.float32), (self.n_draws, *[self.n_atoms] * 2))
        return np.concatenate([super().component_weights, certain], axis=1)

    def components(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        found, subjects = super().components(X, draws).astype(np.int16), self.subjects_and_times(X)[0]
        is_known = subjects >= 0
        found[:, is_known] = self._labels(draws, subjects[is_known]) + np.int16(self.n_distributions + 1)
        return found

    def _labels(self, draws: np.ndarray | None, subjects: np.ndarray) -> np.ndarray:
        if not len(subjects):  # which is all that a glance at running chains, without their labels, asks for
            return np.zeros((self.n_draws if draws is None else len(draws), 0), np.uint8)
        if len(self.mixture.labels) < self.n_draws:
            raise CapgmError("With so many subjects, forecasts need a fit with fewer draws. Lower n_draws.")
        labels = self.mixture.labels[:, subjects]
        return np.ascontiguousarray(labels if draws is None else labels[draws])

    def _visits(self, X: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's shift plus its subject's own curve, the variance of that curve, and the noise's."""
        subjects, times = self.subjects_and_times(X)
        known = np.unique(subjects[subjects >= 0])
        rows = self._order[np.isin(self.observed.unit_of_row[self._order], known)]
        places = np.where(subjects >= 0, np.searchsorted(known, subjects), -1)
        response, found = self.family.observe(self.observed[rows]), np.empty((3, len(draws), len(X)))
        for some in blocks(len(draws), max(len(rows), self.mixture.atoms[0].size)):
            atoms, labels = self.mixture.atoms[draws[some]], self._labels(draws[some], known)
            shifts = self.shifts(self.X[rows], draws[some]) if len(rows) else np.zeros((len(atoms), 0))
            shifts /= self.family.unit
            _forecast(response, atoms, labels, shifts, places, self.family.clock(times), *found[:, some])
        return self.shifts(X, draws) + self.family.unit * found[0], found[1], found[2]

    @cached_property
    def _order(self) -> np.ndarray:
        return self.observed.order

    @cached_property
    def _curves(self) -> np.ndarray:
        return np.ascontiguousarray(self.mixture.atoms[..., layout.COEFFICIENTS])

    def _basis(self, X: np.ndarray) -> np.ndarray:
        return self.family.basis(self.subjects_and_times(X)[1]).T

    def atom_picker(self, X: np.ndarray, draws: np.ndarray) -> AtomPicker:
        (shifts, own, noise), basis = self._visits(X, draws), self._basis(X)

        def pick(draw: np.ndarray, row: np.ndarray, atom: np.ndarray) -> np.ndarray:
            curves = np.einsum("...k,...k->...", self._curves[draws[draw], atom], basis[row])
            scales = self.mixture.atoms[draws[draw], atom, DISPERSION]
            return self.family.at_visits(curves, scales, shifts[draw, row], own[draw, row] + noise[draw, row])

        return pick

    def atoms_at(self, X: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        draws = np.arange(self.n_draws) if draws is None else draws
        return self.atom_picker(X, draws)(*np.ogrid[: len(draws), : len(X), : self.n_atoms])

    def row_expectations(self, X: np.ndarray, function: AtomFunction) -> Iterator[np.ndarray]:
        """A known subject's own curve is drawn too, so that their intervals hold its uncertainty."""
        draws, weights = np.arange(self.n_draws), self.component_weights
        is_linear = function.with_shift is np.add
        curves = weights @ self._curves / weights.sum(axis=2, keepdims=True, dtype=float)
        for rows in blocks(len(X), self.n_draws * (layout.N_TERMS if is_linear else 2 * self.n_atoms)):
            (shifts, own, noise), subjects = self._visits(X[rows], draws), self.subjects_and_times(X[rows])[0]
            components, basis = self.components(X[rows]), self._basis(X[rows])
            scales = self.mixture.atoms[..., DISPERSION]
            own_scales = np.take_along_axis(scales, (components - self.n_distributions - 1).clip(0), axis=1)
            scores = self._scores[(draws[:, None] + 7919 * subjects) % self.n_draws] * (subjects >= 0)
            shifts += self.family.unit * np.sqrt(own * own_scales) * scores
            if is_linear:
                means = np.einsum("mrk,rk->mr", curves[draws[:, None], components], basis)
                yield self.family.atom_mean + self.family.unit * means + shifts
                continue
            shares, left = weights[draws[:, None], components], noise + own * (subjects < 0)
            by_atom = basis @ self._curves.transpose(0, 2, 1)
            atoms = self.family.at_visits(by_atom, scales[:, None], shifts[..., None], left[..., None])
            yield np.einsum("mrh,mrh->mr", shares, function.of_atoms(atoms)) / shares.sum(axis=2, dtype=float)

    @cached_property
    def _scores(self) -> np.ndarray:
        """Normal scores in a fixed random order, so that the same question gets the same answer."""
        return np.random.default_rng(0).permutation(
            special.ndtri((np.arange(self.n_draws) + 0.5) / self.n_draws)
        )

    @cached_property
    def horizon(self) -> float | None:
        """The time at which subgroups are compared."""
        return None if self.observed.time is None else usual_end(self.observed.time)

    def largest_location(self) -> float:
        """A forecast may well pass the largest response so far."""
        return float(self.y.max() + self.y.std())

    def scores(self, X: np.ndarray, y: Observed) -> Scores:
        """Of each row by itself."""
        draws, values = evenly_spaced(self.n_draws, _SCORED_DRAWS), Observations.of(y).values
        logs = np.empty((len(draws), len(X)))
        for rows in blocks(len(X), 2 * len(draws) * self.n_atoms):
            weights = self.component_weights[draws[:, None], self.components(X[rows], draws)]
            by_atom = self.family.log_density(values[rows, None], self.atoms_at(X[rows], draws))
            logs[:, rows] = special.logsumexp(by_atom, axis=2, b=weights.astype(float))
        return Scores(self.mean(X), logs.mean(axis=0), special.logsumexp(logs, 0, 1 / len(draws)))

    def sample(self, X: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A subject's rows share an atom, and are jointly normal given that subject's training rows."""
        subjects, times = self.subjects_and_times(X)
        out, clock = np.empty((len(X), len(draws))), self.family.clock
        order = np.argsort(subjects, kind="stable")
        firsts = np.flatnonzero(np.diff(subjects[order], prepend=np.inf))
        response, seen = self.family.observe(self.observed[:1]), self.subjects_and_times(self.X)[1]
        shared = np.ascontiguousarray(self.mixture.atoms[draws, 0])
        groups, each = np.split(order, firsts[1:]), np.arange(len(draws))
        for some in blocks(len(groups), len(draws) * max(self.n_atoms, len(X) // len(groups))):
            rows, sizes = np.concatenate(groups[some]), list(map(len, groups[some]))
            weights = self.component_weights[draws[:, None], self.components(X[order[firsts[some]]], draws)]
            chosen = choose_atoms(weights, rng)
            atoms = self.atom_picker(X[rows], draws)(
                each[:, None], np.arange(len(rows)), chosen.repeat(sizes, 1)
            )
            out[rows] = self.family.mean(atoms).T
            for own, atom in zip(groups[some], chosen.T, strict=True):
                visits = clock(np.append(seen[self.observed.subject == subjects[own[0]]], times[own]))
                spreads = self.family.unit * np.sqrt(self.mixture.atoms[draws, atom, DISPERSION])
                scores = rng.normal(size=(len(draws), len(own))) * spreads[:, None]
                for part in blocks(len(draws), len(visits) ** 2):
                    # The last block of the Cholesky factor is that of the covariance given the earlier rows.
                    roots = np.linalg.cholesky(_covariances(response, shared[part], visits))
                    out[own, part] += np.einsum(
                        "mij,mj->im", roots[:, -len(own) :, -len(own) :], scores[part]
                    )
        return out

    def joint_blocks(
        self, X: np.ndarray, observed: Observations, draws: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The rows of a subject in X are all that is known of them here."""
        for units in blocks(observed.n_units, len(draws) * max(self.n_atoms, len(X) // observed.n_units)):
            rows = observed.order[np.isin(observed.unit_of_row[observed.order], np.r_[units])]
            own = observed[rows]
            logs = subject_log_densities(
                self.family, own, self.mixture.atoms[draws], self.shifts(X[rows], draws)
            )
            components = NestedPosterior.components(self, X[rows][own.first_rows], draws)
            with np.errstate(divide="ignore"):
                yield units, logs + np.log(self.component_weights[draws[:, None], components], dtype=float)

    def log_likelihood(self) -> np.ndarray:
        n_subjects = self.observed.n_units
        rows = np.isin(self.observed.unit_of_row, evenly_spaced(n_subjects, _PROBE_SUBJECTS))
        return self.log_densities(self.X[rows], self.observed[rows]).mean(axis=1) * n_subjects

    def _partitions(self, level: str) -> Partitions:
        if level != "cluster":
            return super()._partitions(level)
        return Partitions.of_cells(self.mixture.labels.copy(), self.labelled_draws, self.observed.unit_of_row)

    def spreads(self) -> dict[str, np.ndarray]:
        sizes, process = self.mixture.atom_counts, self.mixture.atoms[:, 0, layout.PROCESS :]
        scales = (sizes * self.mixture.atoms[..., DISPERSION]).sum(axis=1) / self.observed.n_units
        unit = self.family.unit * np.sqrt(scales)
        return {"noise_sd": unit * np.exp(process[:, NOISE]), "subject_sd": unit * np.exp(process[:, LEVEL])}

    def cluster_curves(self, times: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        """(clusters, draws, times): the mean curve of a Dahl cluster's subjects, with their mean shift."""
        draws, basis, found = evenly_spaced(self.n_draws, _SCORED_DRAWS), self.family.basis(times), []
        for cluster in clusters:
            rows = np.flatnonzero(self.dahl("cluster")[1] == cluster)
            rows = rows[evenly_spaced(len(rows), _CURVE_ROWS)]
            labels = self._labels(draws, np.unique(self.observed.unit_of_row[rows]))
            curves = self._curves[draws[:, None], labels].mean(axis=1) @ basis
            at_times = np.tile(self.X[rows], (len(times), 1))
            at_times[:, -1] = np.repeat(times, len(rows))  # where the terms read the time
            shifts = self.shifts(at_times, draws).reshape(len(draws), len(times), -1).mean(axis=2)
            found.append(self.family.atom_mean + self.family.unit * curves + shifts)
        return np.array(found)


class _GivenGroups(SubjectPosterior, GivenGroupsPosterior):
    pass


class _Tree(SubjectPosterior, TreePosterior):
    pass


WITH_SUBJECTS: dict[type[NestedPosterior], type[SubjectPosterior]] = {
    NestedPosterior: SubjectPosterior,
    GivenGroupsPosterior: _GivenGroups,
    TreePosterior: _Tree,
}


def subject_log_densities(
    family: Curves, observed: Observations, atoms: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """(draws, subjects, H), for rows in `Observations.order` with `shifts` (draws, rows)."""
    out = np.empty((*atoms.shape[:2], observed.n_units))
    _tabulate_draws(family.observe(observed), atoms, shifts / family.unit, out)
    return cast(np.ndarray, out.transpose(0, 2, 1))


@step
def _tabulate_draws(whole: Response, atoms: np.ndarray, shifts: np.ndarray, out: np.ndarray) -> None:
    response = by_reference(whole)
    for m in range(len(atoms)):
        for i in range(response.shifts.size):
            response.shifts[i] = shifts[m, i]
        for h in range(atoms.shape[1]):
            tabulate(response, atoms[m, h], out[m, h])


@kernel
def _covariances(response: Response, atoms: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(atoms, times, times): of a subject's visits. Only the lower triangle is filled."""
    out = np.zeros((len(atoms), times.size, times.size))
    for m in range(len(atoms)):
        process = process_in(response, atoms[m])
        for i in range(times.size):
            for j in range(i + 1):
                out[m, i, j] = covariance(process, times[i], times[j]) + process.noise * (i == j)
    return out


@step
def _forecast(
    whole: Response,
    atoms: np.ndarray,
    labels: np.ndarray,
    shifts: np.ndarray,
    subjects: np.ndarray,
    times: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    noises: np.ndarray,
) -> None:
    """The normal distribution of each subject's own curve at a time, given their visits. -1 has none."""
    response = by_reference(whole)
    table, starts = response.by_value, response.value_of_row
    residuals, work = table[RESIDUAL], table[WORK]
    for m in range(len(atoms)):
        for i in range(response.shifts.size):
            response.shifts[i] = shifts[m, i]
        process = process_in(response, atoms[m, 0])
        run_filter(response, process)
        fill_residuals(response, labels[m], atoms[m])
        whiten(response, residuals)
        for row in range(times.size):
            mean, variance = 0.0, covariance(process, times[row], times[row])
            if subjects[row] >= 0:
                first, stop = starts[subjects[row]], starts[subjects[row] + 1]
                for i in range(first, stop):
                    work[i] = covariance(process, table[TIME, i], times[row])
                whiten_visits(table, work, first, stop)
                for i in range(first, stop):
                    mean, variance = mean + work[i] * residuals[i], variance - work[i] * work[i]
            means[m, row], variances[m, row], noises[m, row] = mean, max(variance, 0.0), process.noise
