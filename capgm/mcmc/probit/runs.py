"""One chain of PSBP-Reg or PSBP-LGP, by the published sampler, and what all probit chains share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np

from capgm.mcmc.draws import MixtureDraws, Schedule, SweepCounter
from capgm.mcmc.families.base import Family
from capgm.mcmc.probit import gp, regression
from capgm.mcmc.probit.chain import STARTING_CLUSTERS, ProbitChain, ProbitRecording, new_chain, new_record
from capgm.mcmc.probit.gp import GPDraws, GPSettings, StickRecord, new_process
from capgm.mcmc.probit.gp_prior import check_gp_rows, covariance, whitening_of
from capgm.mcmc.probit.regression import RegressionDraws, RegressionSettings, new_regression, regression_prior
from capgm.mcmc.runs import (
    STOP_GRID,
    Arrays,
    ChainRun,
    batches,
    check_arrays,
    check_range,
    cut,
    cut_mixture,
    draws_made,
    put_arrays,
)
from capgm.mcmc.vector_math import F32

Batches = Iterable[tuple[int, int]]


class ProbitRun(ChainRun):
    # Python regains control after this many sweeps, to report progress and to notice Ctrl-C.
    sweeps_per_call = STOP_GRID
    chain: ProbitChain
    family: Family

    def advance(self, schedule: Schedule, first: int, stop: int, progress: SweepCounter) -> Arrays:
        record, made = new_record(self.chain, schedule), draws_made(schedule, first, stop)
        of_sticks = self._sweep(record, batches(first, stop, self.sweeps_per_call, progress), made)
        return cut_mixture(record.draws, record.label_stride, made) | of_sticks

    def state(self) -> Arrays:
        return {name: array.copy() for name, array in self._carried().items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        live, counts = self._carried(), self.chain.atoms.counts
        check_arrays(state, live)
        for name in live:
            if name.endswith("labels"):
                check_range(name, state[name], counts.size)
        put_arrays(state, live)
        counts[:] = np.bincount(self.chain.labels, minlength=counts.size)

    @abstractmethod
    def _sweep(self, record: ProbitRecording, calls: Batches, made: slice) -> Arrays:
        """Run the batches. Returns the sticks of the draws that they make."""

    def _carried(self) -> Arrays:
        """What one sweep hands to the next."""
        chain, atoms = self.chain, self.chain.atoms
        of_atoms = {f"atoms.{name}": getattr(atoms, name) for name in ("parameters", "sums", "statistics")}
        return of_atoms | {"rng": chain.rng, "labels": chain.labels}

    def _mixture(self, recorded: Arrays) -> MixtureDraws:
        atoms = self.family.restore(recorded["atoms"], self.chain.response)
        return MixtureDraws(atoms, recorded["atom_counts"], recorded["labels"])


class RegressionRun(ProbitRun):
    starting_clusters = STARTING_CLUSTERS

    def __init__(
        self,
        y: np.ndarray,
        X: np.ndarray,
        family: Family,
        settings: RegressionSettings,
        seed: np.random.SeedSequence,
        earlier: RegressionDraws | None = None,
    ) -> None:
        self.family = family
        self.centre, self.scale, prior = regression_prior(X, settings)
        labels = None if earlier is None else earlier.mixture.labels[-1].copy()
        self.chain = new_chain(y, family, prior, settings.n_atoms, seed, labels, self.starting_clusters)
        if earlier is not None:
            self.chain.coefficients[:-1] = earlier.coefficients[-1]
            self.chain.scores[:-1, : len(X)] = earlier.coefficients[-1] @ prior.basis.T
        self.regression = new_regression(self.chain)

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> RegressionDraws:
        return RegressionDraws(self._mixture(recorded), recorded["coefficients"], self.centre, self.scale, {})

    def _sweep(self, record: ProbitRecording, calls: Batches, made: slice) -> Arrays:
        coefficients = np.empty((record.schedule.n_draws, *self.chain.coefficients[:-1].shape), F32)
        for first, stop in calls:
            self._before_batch(record.schedule, first, stop)
            regression.run_sweeps(self.chain, self.regression, record, coefficients, first, stop)
        return {"coefficients": cut(coefficients, made)}

    def _before_batch(self, schedule: Schedule, first: int, stop: int) -> None:
        """The published sampler makes no move between its sweeps."""

    def _carried(self) -> Arrays:
        chain, grams = self.chain, self.regression.grams
        of_sticks = {"scores": chain.scores[:-1], "coefficients": chain.coefficients}
        # Summing the Gram matrices afresh would round them differently.
        return super()._carried() | of_sticks | {"grams.by_atom": grams.by_atom, "grams.labels": grams.labels}


def gp_constants(
    X: np.ndarray, settings: GPSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `centre`, `whitening`, `points` and `kernel_variance` of `GPDraws`."""
    check_gp_rows(len(X))
    X = np.ascontiguousarray(X, float)
    centre, whitening = X.mean(axis=0), whitening_of(X, settings.length_scale)
    return centre, whitening, (X - centre) @ whitening, np.array(settings.kernel_variance, float)


class GPRun(ProbitRun):
    def __init__(
        self,
        y: np.ndarray,
        X: np.ndarray,
        family: Family,
        settings: GPSettings,
        seed: np.random.SeedSequence,
        earlier: GPDraws | None = None,
    ) -> None:
        self.family = family
        self.centre, self.whitening, points, self.kernel_variance = gp_constants(X, settings)
        self.order, prior, self.process = new_process(
            covariance(points, points, settings.kernel_variance), settings.n_atoms
        )
        self.points = points[self.order]
        labels = None if earlier is None else earlier.mixture.labels[-1][self.order]
        self.chain = new_chain(np.asarray(y)[self.order], family, prior, settings.n_atoms, seed, labels)
        if earlier is not None and (n_sticks := earlier.n_sticks[-1]):
            # Draws keep no scores. The latents are the scores plus noise, which a few sweeps wash out.
            self.chain.scores[:n_sticks, : len(X)] = earlier.latents[-n_sticks:]

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> GPDraws:
        mixture = self._mixture(recorded)
        return GPDraws(
            mixture._replace(labels=mixture.labels.take(np.argsort(self.order), axis=1)),
            recorded["n_sticks"],
            recorded["latents"],
            recorded["noise"],
            self.centre,
            self.whitening,
            self.points,
            self.kernel_variance,
            {},
        )

    def _sweep(self, record: ProbitRecording, calls: Batches, made: slice) -> Arrays:
        chain, n_draws, n_sticks = self.chain, record.schedule.n_draws, len(self.chain.scores) - 1
        kept = np.empty((self.sweeps_per_call * n_sticks, chain.labels.size), F32)
        sticks = StickRecord(np.empty(n_draws, np.int32), np.empty((n_draws, n_sticks), F32), kept)
        latents = [kept[: gp.run_sweeps(chain, self.process, record, sticks, *call)].copy() for call in calls]
        return {
            "n_sticks": cut(sticks.n_sticks, made),
            "latents": np.concatenate(latents),
            "noise": cut(sticks.noise, made),
        }

    def _carried(self) -> Arrays:
        return super()._carried() | {"scores": self.chain.scores[:-1], "order": self.order}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        # Another processor may pivot differently.
        if not np.array_equal(state.get("order", ()), self.order):
            raise ValueError("its rows are in another order")
        super().restore(state)


def sample_probit_regression(
    y: np.ndarray,
    X: np.ndarray,
    family: Family,
    settings: RegressionSettings,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    progress: SweepCounter | None = None,
) -> RegressionDraws:
    """A whole chain at once."""
    return RegressionRun(y, X, family, settings, seed).sample(schedule, progress)


def sample_probit_gp(
    y: np.ndarray,
    X: np.ndarray,
    family: Family,
    settings: GPSettings,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    progress: SweepCounter | None = None,
) -> GPDraws:
    """A whole chain at once."""
    return GPRun(y, X, family, settings, seed).sample(schedule, progress)
