"""The collapsed sampler: short runs of Gibbs sweeps, with a stick move before each."""

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.mcmc.draws import Schedule, SweepCounter
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.chain import ProbitChain, ProbitRecording, batches, count_open_sticks, new_record
from capgm.mcmc.probit.collapsed.laplace import sides_at
from capgm.mcmc.probit.collapsed.row_by_row import new_latents, run_sweeps
from capgm.mcmc.probit.collapsed.spaces import LatentSpace
from capgm.mcmc.probit.collapsed.stick_moves import MOVES, StickMove, StickSpace
from capgm.mcmc.vector_math import F32

SWEEPS_PER_STICK_MOVE = 25


class StickMover:
    """Makes a chain's stick moves, and counts their proposals."""

    def __init__(self, chain: ProbitChain, space: StickSpace, rng: np.random.Generator) -> None:
        self._chain, self._space, self._rng = chain, space, rng
        self._moves = np.zeros((len(MOVES), 2), np.int64)

    def move(self, values: np.ndarray, is_counted: bool) -> int:
        """Move the open sticks, whose `values` are changed in place. Returns their new number."""
        chain = self._chain
        open_values = values[: count_open_sticks(chain), : self._space.size].copy()
        move = StickMove(self._space, chain.labels.copy(), open_values, len(chain.atoms.counts), self._rng)
        move.run()
        moved = move.values.reshape(-1, self._space.size)
        values[: len(moved), : self._space.size] = moved
        chain.labels[:], chain.atoms.parameters[:] = move.labels, chain.atoms.parameters[move.order]
        _tally(chain)
        self._moves += move.moves * is_counted
        return len(moved)

    def take_moves(self) -> dict[str, tuple[int, int]]:
        """The proposals and acceptances since the last call."""
        tallies, self._moves = self._moves.tolist(), np.zeros_like(self._moves)
        return {name: (made, kept) for name, (made, kept) in zip(MOVES, tallies, strict=True) if made}


@kernel
def _tally(state: ProbitChain) -> None:
    chain = by_reference(state)
    tally_atoms(chain.response, chain.labels, chain.atoms)


class LatentChain:
    """A chain whose sticks are held as their latent normals alone, of covariance `covariance` + I."""

    def __init__(
        self, chain: ProbitChain, covariance: np.ndarray, means: np.ndarray, rng: np.random.Generator
    ) -> None:
        space = LatentSpace(covariance, means)
        self.chain, self.stick_mover = chain, StickMover(chain, space, rng)
        self.latents = new_latents(space.means, space.root, space.precision, len(chain.atoms.counts))
        sides = [sides_at(chain.labels, h) for h in range(count_open_sticks(chain))]
        self.start_at(np.reshape(sides, (-1, len(means))))

    def start_at(self, latents: np.ndarray) -> None:
        self.latents.values[: len(latents), : latents.shape[1]] = latents - self.latents.means

    def sample(
        self, schedule: Schedule, progress: SweepCounter | None
    ) -> tuple[ProbitRecording, np.ndarray, np.ndarray]:
        """The record, each draw's number of open sticks, and their latents less the means, end to end."""
        chain, record, parts = self.chain, new_record(self.chain, schedule), []
        n_sticks = np.empty(schedule.n_draws, np.int32)
        kept = np.empty((SWEEPS_PER_STICK_MOVE * len(chain.atoms.counts), chain.labels.size), F32)
        for first, stop in batches(record.schedule, progress, SWEEPS_PER_STICK_MOVE):
            self.stick_mover.move(self.latents.values, stop > schedule.n_burn)
            parts.append(kept[: run_sweeps(chain, self.latents, record, n_sticks, kept, first, stop)].copy())
        return record, n_sticks, np.concatenate(parts)
