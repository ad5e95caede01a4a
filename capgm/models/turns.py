"""Run a fit's chains side by side. The kernels release the interpreter's lock, so threads suffice."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from capgm.mcmc.draws import SweepCounter

_SECONDS_PER_WAIT = 0.2

Turns = Callable[[SweepCounter], Iterator[bool]]  # a chain's work, which yields True after each turn


class _Abandoned(Exception):
    """Ends a chain after Ctrl-C, or after another chain has failed."""


def count_threads(n_jobs: int | None, n_chains: int) -> int:
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(n_chains, n_cores if n_jobs is None or n_jobs == -1 else n_jobs)


def take_turns(
    chains: Sequence[Turns], n_threads: int, count: SweepCounter, between: Callable[[], None]
) -> None:
    """After its turn a chain goes to the back of the queue, so that all keep pace and end together."""
    lock, abandoned = threading.Lock(), threading.Event()

    def report(sweeps: int) -> None:
        if abandoned.is_set():
            raise _Abandoned
        with lock:
            count(sweeps)

    queue = [chain(report) for chain in chains]
    if n_threads == 1:
        while queue:
            if next(turns := queue.pop(0), False):
                queue.append(turns)
            between()
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        running = {pool.submit(next, turns, False): turns for turns in queue}
        while running:
            # Some libraries, such as polars, make a wait with no timeout resume after Ctrl-C.
            for future in wait(running, _SECONDS_PER_WAIT, FIRST_COMPLETED).done:
                turns = running.pop(future)
                if future.result():
                    running[pool.submit(next, turns, False)] = turns
            between()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
