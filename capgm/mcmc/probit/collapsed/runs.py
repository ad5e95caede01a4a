"""PSBP-Reg and PSBP-LGP under the collapsed sampler. Their draws take the published one's form."""

from collections.abc import Callable

import numpy as np

from capgm.mcmc.draws import Schedule, SweepCounter
from capgm.mcmc.families.base import Family
from capgm.mcmc.probit import regression
from capgm.mcmc.probit.chain import (
    StickPrior,
    batches,
    count_open_atoms,
    count_open_sticks,
    finish_mixture,
    new_chain,
    new_record,
)
from capgm.mcmc.probit.collapsed.chains import SWEEPS_PER_STICK_MOVE, LatentChain, StickMover
from capgm.mcmc.probit.collapsed.hamiltonian import Trajectories
from capgm.mcmc.probit.collapsed.spaces import CoefficientSpace
from capgm.mcmc.probit.gp import GPDraws, GPRun, GPSettings
from capgm.mcmc.probit.gp_prior import MAX_GP_ROWS, check_gp_rows, covariance, whitening_of
from capgm.mcmc.probit.regression import RegressionDraws, RegressionRun, RegressionSettings, regression_prior
from capgm.mcmc.runs import ChainRun
from capgm.mcmc.vector_math import F32

# With more predictors than this share of the rows, it is cheaper to work with the rows' covariance.
WIDE_SHARE = 1 / 4
# Scores that the prior puts beyond this are too large for the collapsed moves' float32 arithmetic.
# The published moves have the same posterior, and take over.
LARGEST_SCORE = 1000


def regression_run(sampler: str, X: np.ndarray, settings: RegressionSettings) -> Callable[..., ChainRun]:
    if sampler == "published" or _largest_score(regression_prior(X, settings)[2]) > LARGEST_SCORE:
        return RegressionRun
    is_wide = X.shape[1] > WIDE_SHARE * len(X) and len(X) <= MAX_GP_ROWS
    return WideRegressionRun if is_wide else CollapsedRegressionRun


def gp_run(sampler: str, settings: GPSettings) -> Callable[..., ChainRun]:
    return GPRun if sampler == "published" or settings.kernel_variance > LARGEST_SCORE**2 else CollapsedGPRun


def _largest_score(prior: StickPrior) -> float:
    """Over the rows: the size of the prior's mean, plus one standard deviation."""
    basis = prior.basis.astype(float)
    return (np.abs(prior.mean * basis.sum(axis=1)) + prior.sd * np.linalg.norm(basis, axis=1)).max()


def _own_rng(seed: np.random.SeedSequence) -> np.random.Generator:
    """A stream apart from those that the start and the kernels take from this seed."""
    return np.random.Generator(np.random.PCG64(seed).jumped())


class CollapsedRegressionRun(RegressionRun):
    """The published sweeps, with a trajectory and a stick move between them."""

    starting_clusters = 8  # two atoms in one place can part with their rows, but one atom seldom splits

    def __init__(
        self,
        y: np.ndarray,
        X: np.ndarray,
        family: Family,
        settings: RegressionSettings,
        seed: np.random.SeedSequence,
        earlier: RegressionDraws | None = None,
    ) -> None:
        super().__init__(y, X, family, settings, seed, earlier)
        self._y, rng = np.asarray(y, float), _own_rng(seed)
        self._stick_mover = StickMover(self.chain, CoefficientSpace(self.chain.prior), rng)
        self._trajectories = Trajectories(self.chain.prior, rng)

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> RegressionDraws:
        chain, record = self.chain, new_record(self.chain, schedule)
        coefficients = np.empty((schedule.n_draws, *chain.coefficients[:-1].shape), F32)
        trajectories = []
        for first, stop in batches(record.schedule, progress, SWEEPS_PER_STICK_MOVE):
            is_accepted = self._follow_trajectory()
            trajectories += [is_accepted] * (stop > schedule.n_burn)
            n_open = self._stick_mover.move(chain.coefficients, stop > schedule.n_burn)
            chain.scores[:n_open, : chain.labels.size] = chain.coefficients[:n_open] @ chain.prior.basis.T
            regression.run_sweeps(chain, self.regression, record, coefficients, first, stop)
        mixture = finish_mixture(chain, record, self.family)
        moves = self._stick_mover.take_moves() | {"hamiltonian": (len(trajectories), sum(trajectories))}
        return RegressionDraws(mixture, coefficients, self.centre, self.scale, moves)

    def _follow_trajectory(self) -> bool:
        """The last occupied atom stays so, and the stick move that follows tallies the others."""
        chain = self.chain
        atoms = self.family.restore(chain.atoms.parameters[: count_open_atoms(chain)], chain.response)
        log_densities = self.family.log_density(self._y, atoms[:, None])
        return self._trajectories.move(
            chain.coefficients[: count_open_sticks(chain)], chain.labels, log_densities
        )


class WideRegressionRun:
    """For many predictors: a process with a linear covariance. Only kept draws get coefficients."""

    def __init__(
        self,
        y: np.ndarray,
        X: np.ndarray,
        family: Family,
        settings: RegressionSettings,
        seed: np.random.SeedSequence,
        earlier: RegressionDraws | None = None,
    ) -> None:
        self._family, self._rng = family, _own_rng(seed)
        self._centre, self._scale, prior = regression_prior(X, settings)
        labels = None if earlier is None else earlier.mixture.labels[-1].copy()
        chain, design = new_chain(y, family, prior, settings.n_atoms, seed, labels), prior.basis.astype(float)
        self._latent = LatentChain(
            chain, prior.sd**2 * design @ design.T, prior.mean * design.sum(axis=1), self._rng
        )
        self._smoother = prior.sd**2 * self._latent.latents.precision @ prior.basis

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> RegressionDraws:
        record, n_sticks, values = self._latent.sample(schedule, progress)
        chain = self._latent.chain
        coefficients = np.empty((schedule.n_draws, *chain.coefficients[:-1].shape), F32)
        for out, own in zip(coefficients, np.split(values, np.cumsum(n_sticks)[:-1]), strict=True):
            self._draw_coefficients(own, out)
        mixture, moves = finish_mixture(chain, record, self._family), self._latent.stick_mover.take_moves()
        return RegressionDraws(mixture, coefficients, self._centre, self._scale, moves)

    def _draw_coefficients(self, values: np.ndarray, out: np.ndarray) -> None:
        """Draw from the prior, and correct by the latents' misfit (Bhattacharya and others, 2016)."""
        prior, n_open = self._latent.chain.prior, len(values)
        out[:] = prior.sd * self._rng.standard_normal(out.shape, F32)
        misfit = values - out[:n_open] @ prior.basis.T - self._rng.standard_normal(values.shape, F32)
        out[:n_open] += misfit @ self._smoother
        out += prior.mean


class CollapsedGPRun:
    """One chain of PSBP-LGP."""

    def __init__(
        self,
        y: np.ndarray,
        X: np.ndarray,
        family: Family,
        settings: GPSettings,
        seed: np.random.SeedSequence,
        earlier: GPDraws | None = None,
    ) -> None:
        check_gp_rows(len(X))
        X, self._family, self._rng = np.ascontiguousarray(X, float), family, _own_rng(seed)
        centre, whitening = X.mean(axis=0), whitening_of(X, settings.length_scale)
        points = (X - centre) @ whitening
        self._constants = centre, whitening, points, np.array(settings.kernel_variance, float)
        labels = None if earlier is None else earlier.mixture.labels[-1].copy()
        no_scores = StickPrior(np.zeros((len(X), 0), F32), 0.0, 1.0)
        chain = new_chain(np.asarray(y), family, no_scores, settings.n_atoms, seed, labels)
        prior = covariance(points, points, settings.kernel_variance)
        self._latent = LatentChain(chain, prior, np.zeros(len(X)), self._rng)
        if earlier is not None:
            self._latent.start_at(earlier.latents[-count_open_sticks(chain) :])

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> GPDraws:
        record, n_sticks, latents = self._latent.sample(schedule, progress)
        mixture = finish_mixture(self._latent.chain, record, self._family)
        noise = self._rng.standard_normal((schedule.n_draws, mixture.atoms.shape[1] - 1), F32)
        return GPDraws(
            mixture, n_sticks, latents, noise, *self._constants, self._latent.stick_mover.take_moves()
        )
