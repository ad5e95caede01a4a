"""Makes a stick move on a chain, between two short runs of Gibbs sweeps."""

import numpy as np

from capgm.mcmc.compilation import kernel
from capgm.mcmc.families.kernels import tally_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.probit.chain import ProbitChain, count_open_sticks
from capgm.mcmc.probit.collapsed.stick_moves import MOVES, StickMove, StickSpace


class StickMover:
    """Makes a chain's stick moves, and counts their proposals."""

    def __init__(self, chain: ProbitChain, space: StickSpace, rng: np.random.Generator) -> None:
        self._chain, self._space, self._rng = chain, space, rng
        self.moves = np.zeros((len(MOVES), 2), np.int64)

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
        self.moves += move.moves * is_counted
        return len(moved)

    def tallies(self) -> dict[str, tuple[int, int]]:
        """The proposals and acceptances of each move."""
        tallies = self.moves.tolist()
        return {name: (made, kept) for name, (made, kept) in zip(MOVES, tallies, strict=True) if made}


@kernel
def _tally(state: ProbitChain) -> None:
    chain = by_reference(state)
    tally_atoms(chain.response, chain.labels, chain.atoms)
