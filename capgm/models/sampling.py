"""Run a fit's chains through a round: side by side, from stop to stop, with a checkpoint at each."""

import hashlib
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from capgm.common.keeping import CheckpointFolder, Keeper, Spent
from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc import run_length
from capgm.mcmc.draws import SweepCounter
from capgm.mcmc.run_length import Round
from capgm.mcmc.runs import Arrays, ChainRun, join
from capgm.mcmc.segments import join_draws, take_draws, without_labels
from capgm.models.progress import Meter
from capgm.models.saving.checkpoints import ChainLog, Place, Stretch
from capgm.models.turns import count_threads, take_turns
from capgm.posterior.convergence import Mixing

# A chain whose state was not saved starts at its last draw, and makes this many sweeps before it adds more.
SETTLING_SWEEPS = 100

Checkpoints = str | os.PathLike[str] | Keeper | None
NewRun = Callable[[np.random.SeedSequence, Any], ChainRun]


class SampledChain(NamedTuple):
    """What `sample_chain` gives."""

    draws: Any
    state: Arrays | None


class Chain:
    """One chain of a fit. `draws` and `state` are those at the end of its last round.

    Its sampler is set up on the thread that first runs it.
    """

    def __init__(self, seed: np.random.SeedSequence, draws: Any = None, state: Arrays | None = None) -> None:
        self.seed, self.draws, self.state = seed, draws, state
        self.run: ChainRun | None = None
        self.log: ChainLog | None = None
        self.recorded: list[Arrays] = []  # in the round under way, by stretch
        self.busy_seconds = 0.0

    @classmethod
    def after(cls, draws: Any, state: Arrays | None) -> "Chain":
        """The seed comes from the last atoms, so that a file with no state always goes on in the same way."""
        last = np.ascontiguousarray(draws.mixture.atoms[-1], "<f8")
        entropy = int.from_bytes(hashlib.sha256(last.tobytes()).digest()[:16])
        return cls(np.random.SeedSequence(entropy), draws, state)

    def set_up(self, new_run: NewRun) -> tuple[ChainRun, int]:
        """The sampler, and the sweeps that it needs to settle."""
        if self.run is None and self.state is not None:
            run = new_run(self.seed, None)
            try:
                run.restore(self.state)
                self.run = run
            except ValueError as error:
                message = f"A chain's saved state cannot be used ({error}), so it resumes from its last draw."
                warnings.warn(message, CapgmWarning, stacklevel=1)
        if self.run is not None:
            return self.run, 0
        self.run = new_run(self.seed, self.draws)
        return self.run, 0 if self.draws is None else SETTLING_SWEEPS


class Sampling:
    """The chains of one fit. `sweep_work` is that of one sweep of one chain: see `run_length.py`."""

    def __init__(
        self,
        chains: Sequence[Chain],
        new_run: NewRun,
        sweep_work: float,
        judge: Callable[[list[Any], Round], Mixing],
        n_jobs: int | None,
        show_progress: bool | None,
        keeper: Keeper | None = None,
        identity: str = "",
    ) -> None:
        self.chains, self._new_run, self._judge, self._keeper = chains, new_run, judge, keeper
        n_jobs = (keeper and keeper.n_threads) or n_jobs
        self._sweep_work, self._n_threads = sweep_work * len(chains), count_threads(n_jobs, len(chains))
        self._meter = Meter(len(chains), show_progress, keeper)
        self._n_judged = -1  # stretches of the round under way
        for number, chain in enumerate(chains):
            chain.log = ChainLog(keeper, identity, number) if keeper else None

    @property
    def has_replayed(self) -> bool:
        return any(chain.log and chain.log.has_replayed for chain in self.chains)

    def run_round(self, plan: Round, *, is_last: bool) -> None:
        """Each chain then has the earlier draws that the round keeps, followed by its own."""
        self._n_judged, started = -1, time.perf_counter()
        turns = [partial(self._turns, chain, plan, is_last) for chain in self.chains]
        look = partial(
            self._meter.look_if_due, partial(self._judge_so_far, plan, [c.draws for c in self.chains])
        )
        # BLAS rounds differently with more threads, and the draws must not depend on n_jobs.
        with _thread_pools().limit(limits=1, user_api="blas"), self._meter.of_round(plan):
            take_turns(turns, self._n_threads, self._meter.count, look)
        if self._keeper and self._n_threads > 1:
            overlap = sum(chain.busy_seconds for chain in self.chains) - (time.perf_counter() - started)
            self._keeper.count(Spent(max(overlap, 0), 0, 0))

    def _turns(self, chain: Chain, plan: Round, is_last: bool, report: SweepCounter) -> Iterator[bool]:
        chain.busy_seconds, started, cpu_started = 0, time.perf_counter(), time.thread_time()
        run, n_settling = chain.set_up(self._new_run)
        plan = plan._replace(n_burn=plan.n_burn + n_settling)
        if n_settling:  # which a chain's length leaves out
            report(-n_settling)
        for first, stop in pairwise([0, *plan.stops(self._sweep_work)]):
            if first:
                yield True
                started, cpu_started = time.perf_counter(), time.thread_time()
            n_sweeps = plan.after.n_sweeps - plan.n_sweeps + stop
            place = Place(max(n_sweeps, 0), list(plan.schedule), [first, stop])
            if chain.log and (recorded := chain.log.replay(place, run.restore)) is not None:
                report(stop - first)
            else:
                recorded = run.advance(plan.schedule, first, stop, report)
                is_worth_writing = n_sweeps * self._sweep_work >= run_length.WORK_BEFORE_CHECKPOINTS
                if chain.log:
                    seconds = time.perf_counter() - started
                    spent = Spent(seconds, time.thread_time() - cpu_started, seconds / self._n_threads)
                    chain.log.add(Stretch(place, recorded, run.state(), spent), is_worth_writing)
            chain.recorded.append(recorded)
            chain.busy_seconds += time.perf_counter() - started
        stretches, chain.recorded = chain.recorded, []
        chain.draws = _after(chain.draws, plan, run.draws(join(stretches)))
        chain.state = run.state()
        if is_last:  # a sampler's scratch space can be large
            chain.run = None

    def _judge_so_far(self, plan: Round, earlier: list[Any]) -> Mixing | None:
        """Other threads may be sampling, so this reads only the stretches that all chains have ended."""
        found = [(chain.run, chain.recorded[:]) for chain in self.chains]
        n_common = min(len(recorded) for _, recorded in found)
        if n_common <= self._n_judged:
            return None
        self._n_judged, so_far = n_common, []
        for (run, recorded), draws in zip(found, earlier, strict=True):
            if run and sum(len(stretch["atoms"]) for stretch in recorded[:n_common]):
                later = without_labels(run.draws(join(recorded[:n_common]), is_preview=True))
                draws = _after(draws and without_labels(draws), plan, later)
            if draws is None:
                return None
            so_far.append(without_labels(draws))
        is_even = len({len(draws.mixture.atoms) for draws in so_far}) == 1  # unless only some had to settle
        return self._judge(so_far, plan) if is_even else None


@contextmanager
def keeper_of(checkpoints: Checkpoints, identify: Callable[[], str]) -> Iterator[tuple[Keeper | None, str]]:
    """With the fit's identity. A path's checkpoints go when the fit ends, and a keeper's when it sees fit."""
    if checkpoints is None or isinstance(checkpoints, Keeper):
        yield checkpoints, "" if checkpoints is None else identify()
        return
    if not isinstance(checkpoints, str | os.PathLike):
        raise CapgmError(f"checkpoints must be the path of a folder, not {checkpoints!r}.")
    folder, identity = CheckpointFolder(Path(checkpoints).expanduser()), identify()
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CapgmError(f"Cannot create the checkpoint folder {folder.path}: {error.strerror}.") from None
    yield folder, identity
    folder.clear(identity)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries takes milliseconds, which a short chain would feel."""
    return ThreadpoolController()


def _after(earlier: Any, plan: Round, later: Any) -> Any:
    return join_draws(take_draws(earlier, plan.kept), later) if len(plan.kept) else later
