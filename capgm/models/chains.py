"""Run a fit's chains side by side, under one progress bar."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

from tqdm import tqdm

from capgm.common.notebook import in_notebook
from capgm.mcmc.draws import SweepCounter

_SECONDS_A_WAIT = 0.2


class _Abandoned(Exception):
    """Ends a chain after Ctrl-C, or after another chain has failed."""


def run_chains(
    sample: Callable[[int, SweepCounter], Any],
    chains: Sequence[int],
    n_sweeps: int,
    n_jobs: int | None,
    show_progress: bool | None,
    description: str = "Sampling",
) -> list[Any]:
    """The kernels release the interpreter's lock, so threads suffice."""
    if show_progress is None:
        show_progress = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    n_threads = min(len(chains), _n_cores() if n_jobs is None or n_jobs == -1 else n_jobs)
    lock, abandoned = threading.Lock(), threading.Event()
    total = n_sweeps * len(chains)
    with tqdm(total=total, desc=description, unit=" sweeps", leave=False, disable=not show_progress) as bar:

        def report(sweeps: int) -> None:
            if abandoned.is_set():
                raise _Abandoned
            with lock:
                bar.update(sweeps)

        if n_threads == 1:
            return [sample(chain, report) for chain in chains]
        pool = ThreadPoolExecutor(n_threads)
        try:
            futures = [pool.submit(sample, chain, report) for chain in chains]
            running = set(futures)
            while running:
                # Some libraries, such as polars, make a wait with no timeout resume after Ctrl-C.
                ended, running = wait(running, _SECONDS_A_WAIT, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
            return [future.result() for future in futures]
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def _n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
