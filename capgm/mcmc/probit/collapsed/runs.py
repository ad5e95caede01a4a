"""PSBP-Reg and PSBP-LGP under the collapsed sampler: short runs of Gibbs sweeps, a stick move before each.

Their draws take the published one's form.
"""

from collections.abc import Callable, Mapping

import numpy as np

from capgm.mcmc.draws import Schedule
from capgm.mcmc.families.base import Family
from capgm.mcmc.probit.chain import (
    ProbitChain,
    ProbitRecording,
    StickPrior,
    count_open_atoms,
    count_open_sticks,
    new_chain,
)
from capgm.mcmc.probit.collapsed.hamiltonian import Trajectories
from capgm.mcmc.probit.collapsed.laplace import sides_at
from capgm.mcmc.probit.collapsed.row_by_row import new_latents, run_sweeps
from capgm.mcmc.probit.collapsed.spaces import CoefficientSpace, LatentSpace
from capgm.mcmc.probit.collapsed.stick_mover import StickMover
from capgm.mcmc.probit.gp import GPDraws, GPSettings
from capgm.mcmc.probit.gp_prior import MAX_GP_ROWS, covariance
from capgm.mcmc.probit.regression import RegressionDraws, RegressionSettings, regression_prior
from capgm.mcmc.probit.runs import Batches, GPRun, ProbitRun, RegressionRun, gp_constants
from capgm.mcmc.runs import Arrays, ChainRun, cut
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


class CollapsedRun(ProbitRun):
    """Its moves between batches of sweeps run in Python, on a random generator of their own."""

    sweeps_per_call = 25  # which divides STOP_GRID
    _rng: np.random.Generator
    _stick_mover: StickMover

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        high, low, step_high, step_low, has_spare, spare = state["generator"].tolist()
        self._rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": high << 64 | low, "inc": step_high << 64 | step_low},
            "has_uint32": has_spare & 1,
            "uinteger": spare % 2**32,
        }

    def _carried(self) -> Arrays:
        state = self._rng.bit_generator.state
        words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
        generator = np.array([*words, state["has_uint32"], state["uinteger"]], np.uint64)
        return super()._carried() | {"generator": generator, "moves": self._stick_mover.moves}

    def _move_sticks(self, values: np.ndarray, schedule: Schedule, first: int, stop: int) -> int:
        if first == 0:
            self._stick_mover.moves[:] = 0
        return self._stick_mover.move(values, is_counted=stop > schedule.n_burn)


class CollapsedRegressionRun(CollapsedRun, RegressionRun):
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
        self._y, self._rng = np.asarray(y, float), _own_rng(seed)
        self._stick_mover = StickMover(self.chain, CoefficientSpace(self.chain.prior), self._rng)
        self._trajectories = Trajectories(self.chain.prior, self._rng)
        self._tally = np.zeros(2, np.int64)  # of the round's trajectories, and of those accepted

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> RegressionDraws:
        made, accepted = self._tally.tolist()
        moves = self._stick_mover.tallies() | {"hamiltonian": (made, accepted)}
        return super().draws(recorded)._replace(moves=moves)

    def _before_batch(self, schedule: Schedule, first: int, stop: int) -> None:
        chain, is_accepted = self.chain, self._follow_trajectory()
        if first == 0:
            self._tally[:] = 0
        if stop > schedule.n_burn:
            self._tally += 1, is_accepted
        n_open = self._move_sticks(chain.coefficients, schedule, first, stop)
        chain.scores[:n_open, : chain.labels.size] = chain.coefficients[:n_open] @ chain.prior.basis.T

    def _carried(self) -> Arrays:
        return super()._carried() | {"trajectories": self._tally}

    def _follow_trajectory(self) -> bool:
        """The last occupied atom stays so, and the stick move that follows tallies the others."""
        chain = self.chain
        atoms = self.family.restore(chain.atoms.parameters[: count_open_atoms(chain)], chain.response)
        log_densities = self.family.log_density(self._y, atoms[:, None])
        return self._trajectories.move(
            chain.coefficients[: count_open_sticks(chain)], chain.labels, log_densities
        )


class LatentRun(CollapsedRun):
    """A chain whose sticks are held as their latent normals alone, of covariance `covariance` + I."""

    def __init__(
        self,
        chain: ProbitChain,
        family: Family,
        covariance: np.ndarray,
        means: np.ndarray,
        seed: np.random.SeedSequence,
    ) -> None:
        self.chain, self.family, self._rng = chain, family, _own_rng(seed)
        space = LatentSpace(covariance, means)
        self._stick_mover = StickMover(chain, space, self._rng)
        self._latents = new_latents(space.means, space.root, space.precision, len(chain.atoms.counts))
        sides = [sides_at(chain.labels, h) for h in range(count_open_sticks(chain))]
        self.start_at(np.reshape(sides, (-1, len(means))))

    def start_at(self, latents: np.ndarray) -> None:
        self._latents.values[: len(latents), : latents.shape[1]] = latents - self._latents.means

    def _sweep(self, record: ProbitRecording, calls: Batches, made: slice) -> Arrays:
        """Each draw's number of open sticks, and their latents less the means, end to end."""
        chain, parts = self.chain, []
        n_sticks = np.empty(record.schedule.n_draws, np.int32)
        kept = np.empty((self.sweeps_per_call * len(chain.atoms.counts), chain.labels.size), F32)
        for first, stop in calls:
            self._move_sticks(self._latents.values, record.schedule, first, stop)
            parts.append(kept[: run_sweeps(chain, self._latents, record, n_sticks, kept, first, stop)].copy())
        return {"n_sticks": cut(n_sticks, made), "latents": np.concatenate(parts)}

    def _carried(self) -> Arrays:
        return super()._carried() | {"latents": self._latents.values}

    def _rng_for_draws(self, is_preview: bool) -> np.random.Generator:
        return np.random.default_rng(0) if is_preview else self._rng


class WideRegressionRun(LatentRun):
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
        self._centre, self._scale, prior = regression_prior(X, settings)
        labels = None if earlier is None else earlier.mixture.labels[-1].copy()
        chain, design = new_chain(y, family, prior, settings.n_atoms, seed, labels), prior.basis.astype(float)
        super().__init__(
            chain, family, prior.sd**2 * design @ design.T, prior.mean * design.sum(axis=1), seed
        )
        self._smoother = prior.sd**2 * self._latents.precision @ prior.basis

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> RegressionDraws:
        n_sticks, rng = recorded["n_sticks"], self._rng_for_draws(is_preview)
        coefficients = np.empty((len(n_sticks), *self.chain.coefficients[:-1].shape), F32)
        for out, own in zip(
            coefficients, np.split(recorded["latents"], np.cumsum(n_sticks)[:-1]), strict=True
        ):
            self._draw_coefficients(own, rng, out)
        moves = self._stick_mover.tallies()
        return RegressionDraws(self._mixture(recorded), coefficients, self._centre, self._scale, moves)

    def _draw_coefficients(self, values: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> None:
        """Draw from the prior, and correct by the latents' misfit (Bhattacharya and others, 2016)."""
        prior, n_open = self.chain.prior, len(values)
        out[:] = prior.sd * rng.standard_normal(out.shape, F32)
        misfit = values - out[:n_open] @ prior.basis.T - rng.standard_normal(values.shape, F32)
        out[:n_open] += misfit @ self._smoother
        out += prior.mean


class CollapsedGPRun(LatentRun):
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
        self._constants = _, _, points, _ = gp_constants(X, settings)
        labels = None if earlier is None else earlier.mixture.labels[-1].copy()
        no_scores = StickPrior(np.zeros((len(X), 0), F32), 0.0, 1.0)
        chain = new_chain(np.asarray(y), family, no_scores, settings.n_atoms, seed, labels)
        prior = covariance(points, points, settings.kernel_variance)
        super().__init__(chain, family, prior, np.zeros(len(X)), seed)
        if earlier is not None:
            self.start_at(earlier.latents[-count_open_sticks(chain) :])

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> GPDraws:
        mixture = self._mixture(recorded)
        n_draws, n_atoms = mixture.atom_counts.shape
        noise = self._rng_for_draws(is_preview).standard_normal((n_draws, n_atoms - 1), F32)
        sticks = recorded["n_sticks"], recorded["latents"], noise
        return GPDraws(mixture, *sticks, *self._constants, self._stick_mover.tallies())
