"""Tells how far a fit's chains are: in a bar, and to the fit's keeper."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from capgm.common.keeping import FitProgress, Keeper
from capgm.common.notebook import in_notebook
from capgm.mcmc.run_length import Round
from capgm.posterior.convergence import Mixing

# Judging the draws so far is only for show, so it may follow the clock. It takes a small share of the time.
SECONDS_BETWEEN_LOOKS, _SHARE_FOR_LOOKS = 10, 1 / 30


def shows_bar(setting: bool | None) -> bool:
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty()) if setting is None else setting


class Meter:
    def __init__(self, n_chains: int, setting: bool | None, keeper: Keeper | None) -> None:
        self._n_chains, self._has_bar, self._keeper = n_chains, shows_bar(setting), keeper
        self._progress = FitProgress(0, 0, True)
        self._next_look = time.monotonic() + SECONDS_BETWEEN_LOOKS

    @contextmanager
    def of_round(self, plan: Round) -> Iterator[None]:
        """The context in which that round's sweeps are counted."""
        after = plan.after
        self._total = (after.n_sweeps - plan.n_sweeps) * self._n_chains
        self._progress = self._progress._replace(
            most_sweeps=after.max_sweeps or after.n_sweeps, is_length_fixed=after.max_sweeps is None
        )
        self._bar = tqdm(
            total=after.n_sweeps,
            initial=after.n_sweeps - plan.n_sweeps,
            desc="Sampling" if after.max_sweeps is None else f"Sampling (at most {after.max_sweeps:,})",
            unit=" sweeps",
            postfix=self._progress.mixing,
            leave=False,
            disable=not self._has_bar,
        )
        with self._bar:
            yield

    def count(self, sweeps: int) -> None:
        before, self._total = self._total // self._n_chains, self._total + sweeps
        self._bar.update(self._total // self._n_chains - before)
        if self._keeper:
            self._keeper.hear(self._progress._replace(n_sweeps=self._total // self._n_chains))

    def look_if_due(self, judge: Callable[[], Mixing | None]) -> None:
        """`judge` gives None if there is nothing new to judge."""
        if not (self._has_bar or self._keeper) or (started := time.monotonic()) < self._next_look:
            return
        if (mixing := judge()) is not None and mixing.rhat:
            rhat, ess = max(mixing.rhat.values()), min(mixing.least_ess.values())
            self._progress = self._progress._replace(max_rhat=rhat, min_ess=ess)
            self._bar.set_postfix_str(self._progress.mixing)
            now = time.monotonic()
            self._next_look = now + max(SECONDS_BETWEEN_LOOKS, (now - started) / _SHARE_FOR_LOOKS)
