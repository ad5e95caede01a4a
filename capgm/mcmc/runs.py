"""What a sampler offers to those who run it: a chain that can be advanced, copied out and put back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from capgm.mcmc.draws import MixtureDraws, Schedule, SweepCounter

Arrays = dict[str, np.ndarray]

# A round can stop at multiples of this many sweeps. Elsewhere a probit chain's draws would change.
STOP_GRID = 50


class ChainRun(ABC):
    """One chain. It starts from its seed, at the last of some earlier draws, or at a `state`.

    It runs in rounds, each with a `Schedule`. Where a round stops on its way changes no draw.
    """

    @abstractmethod
    def advance(self, schedule: Schedule, first: int, stop: int, progress: SweepCounter) -> Arrays:
        """Make the round's sweeps from `first` up to `stop`. Returns what they recorded, for `join`."""

    @abstractmethod
    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> Any:
        """End the round, and give its draws. A preview of those so far leaves the chain as it was."""

    @abstractmethod
    def state(self) -> Arrays:
        """A copy of all that later sweeps depend on, apart from the data and the settings."""

    @abstractmethod
    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go to that state. One that does not fit raises ValueError, and changes nothing."""

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> Any:
        """A whole round at once."""
        schedule = Schedule(*map(int, schedule))
        n_sweeps = schedule.n_burn + schedule.n_draws * schedule.thin
        return self.draws(self.advance(schedule, 0, n_sweeps, progress or (lambda sweeps: None)))


def join(stretches: Sequence[Arrays]) -> Arrays:
    """What successive calls of `advance` recorded, as if it were one call's."""
    if len(stretches) == 1:
        return stretches[0]
    return {name: np.concatenate([stretch[name] for stretch in stretches]) for name in stretches[0]}


def batches(first: int, stop: int, size: int, progress: SweepCounter) -> Iterator[tuple[int, int]]:
    """The bounds of each batch of sweeps. A batch is reported once the caller has run it."""
    for start in range(first, stop, size):
        end = min(start + size, stop)
        yield start, end
        progress(end - start)


def draws_made(schedule: Schedule, first: int, stop: int) -> slice:
    """The draws of a round that those of its sweeps complete."""
    return slice(*(max(sweeps - schedule.n_burn, 0) // schedule.thin for sweeps in (first, stop)))


def cut(whole: np.ndarray, part: slice) -> np.ndarray:
    """No view of a part, which would keep the whole in memory."""
    return whole if part.stop - part.start == len(whole) else whole[part].copy()


def cut_mixture(mixture: MixtureDraws, label_stride: int, made: slice) -> Arrays:
    labelled = slice(-(-made.start // label_stride), -(-made.stop // label_stride))
    return {
        "atoms": cut(mixture.atoms, made),
        "atom_counts": cut(mixture.atom_counts, made),
        "labels": cut(mixture.labels, labelled),
    }


def check_arrays(given: Mapping[str, np.ndarray], like: Mapping[str, np.ndarray]) -> None:
    for name, array in like.items():
        if name not in given or (given[name].shape, given[name].dtype) != (array.shape, array.dtype):
            raise ValueError(f"its {name} is missing or has another shape")
        if array.dtype.kind == "f" and np.isnan(given[name]).any():
            raise ValueError(f"its {name} is not a number")


def check_range(name: str, values: np.ndarray, stop: int) -> None:
    """For values that the kernels index with, since they check no bounds."""
    if values.size and not 0 <= int(values.min()) <= int(values.max()) < stop:
        raise ValueError(f"its {name} is out of range")


def put_arrays(given: Mapping[str, np.ndarray], live: Mapping[str, np.ndarray]) -> None:
    for name, array in live.items():
        array[...] = given[name]
