"""Long moves of whole sticks, given which rows go together.

A Gibbs sweep moves a stick only as far as its latent normals allow, and never changes the order of the atoms.
A stick move redraws each stick with its latents integrated out, and then proposes other orders.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from capgm.mcmc.probit.collapsed.laplace import StickModel, StickPosterior, sides_at

REORDERS = 4  # proposals in one stick move
MOVES = ("redraw-stick", "reorder")


class Stick(NamedTuple):
    value: np.ndarray  # what the Gibbs sweeps hold: coefficients, or latent normals
    w: np.ndarray
    posterior: StickPosterior


class StickSpace(Protocol):
    """How a stick's value is tied to the coefficients w of a probit regression."""

    model: StickModel
    size: int  # of a value

    def draw_prior(self, rng: np.random.Generator) -> np.ndarray: ...

    def draw_w(self, value: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    def carry(self, stick: Stick, w: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, float]:
        """The value that goes with other coefficients and sides, and its part in the log acceptance ratio."""


class StickMove:
    """`values` are those of the open sticks. Afterwards position h holds the atom that was at `order[h]`."""

    def __init__(
        self,
        space: StickSpace,
        labels: np.ndarray,
        values: np.ndarray,
        n_atoms: int,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._rng, self._last = space, rng, n_atoms - 1
        self.labels, self.order = labels, np.arange(n_atoms)
        self.moves = np.zeros((len(MOVES), 2), np.int64)
        self._sticks = [self._stick_at(place, value) for place, value in enumerate(values)]

    @property
    def values(self) -> np.ndarray:
        return np.array([stick.value for stick in self._sticks])

    def run(self) -> None:
        for place in range(len(self._sticks)):
            self._redraw(place)
        for _ in range(REORDERS):
            self._reorder()

    def _stick_at(self, place: int, value: np.ndarray) -> Stick:
        w = self._space.draw_w(value, self._rng)
        return Stick(value, w, StickPosterior(self._space.model, sides_at(self.labels, place), w))

    def _accepts(self, move: str, log_ratio: float) -> bool:
        accepted = -self._rng.exponential() < log_ratio
        self.moves[MOVES.index(move)] += 1, accepted
        return accepted

    def _redraw(self, place: int) -> None:
        stick = self._sticks[place]
        w = stick.posterior.slide(stick.w, self._rng)
        value, log_ratio = self._space.carry(stick, w, stick.posterior.sides)
        if self._accepts("redraw-stick", log_ratio):
            self._sticks[place] = Stick(value, w, stick.posterior)

    def _n_places(self, labels: np.ndarray) -> int:
        """Those up to the last occupied atom, and the next. The very last atom has no stick, and stays."""
        return min(int(labels.max()) + 2, self._last)

    def _reorder(self) -> None:
        """Take an atom out of the order and put it back elsewhere, most often nearby.

        Each stick on the way meets other rows. Its w keeps its whitened place in the new approximation,
        so the ratio is close to that of the two orders' marginal likelihoods.
        """
        n_places = self._n_places(self.labels)
        if n_places < 2:
            return
        chances = _pair_weights(n_places)
        source, target = divmod(self._rng.choice(chances.size, p=chances.ravel() / chances.sum()), n_places)
        order = np.insert(np.delete(np.arange(self._last + 1), source), target, source)
        labels, furthest = np.argsort(order).astype(np.uint8)[self.labels], max(source, target)
        if furthest >= self._n_places(labels):  # no proposal leads back
            return
        log_ratio = math.log(chances.sum() / _pair_weights(self._n_places(labels)).sum())
        old = self._sticks.copy()
        if furthest == len(old):
            old.append(self._stick_at(furthest, self._space.draw_prior(self._rng)))
        new = old.copy()
        for place in range(min(source, target), furthest + 1):
            new[place], gain = self._moved(old[order[place]], sides_at(labels, place))
            log_ratio += gain
        if self._accepts("reorder", log_ratio):
            self.labels, self.order, self._sticks = labels, self.order[order], new[: int(labels.max()) + 1]

    def _moved(self, stick: Stick, sides: np.ndarray) -> tuple[Stick, float]:
        posterior = StickPosterior(self._space.model, sides, stick.posterior.mode)
        w = posterior.colour(stick.posterior.whiten(stick.w))
        value, log_ratio = self._space.carry(stick, w, sides)
        gain = posterior.log_white_density(w) - stick.posterior.log_white_density(stick.w)
        return Stick(value, w, posterior), gain + log_ratio


def _pair_weights(n_places: int) -> np.ndarray:
    distances = np.abs(np.subtract.outer(np.arange(n_places), np.arange(n_places)))
    return np.where(distances > 0, 0.5**distances, 0)
