"""Run a fit's chains in rounds, and judge them between rounds."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from capgm.mcmc.draws import Schedule, SweepCounter
from capgm.mcmc.run_length import Round, RunLength
from capgm.mcmc.runs import ChainRun
from capgm.mcmc.segments import join_draws, take_draws
from capgm.models.chains import run_chains

# A chain that starts at an earlier one's draw makes this many sweeps before it adds draws.
SETTLING_SWEEPS = 100


class Chains:
    """A fit's chains, each of which is started on its own thread when it is first run."""

    def __init__(
        self,
        start: Callable[[np.random.SeedSequence, Any], ChainRun],
        seeds: Sequence[np.random.SeedSequence],
        n_jobs: int | None,
        show_progress: bool | None,
    ) -> None:
        self._start, self._seeds, self._options = start, seeds, (n_jobs, show_progress)
        self._runs: dict[int, ChainRun] = {}

    def first_round(self, schedule: Schedule, *, is_last: bool) -> list[Any]:
        def sample(chain: int, report: SweepCounter) -> Any:
            run = self._start(self._seeds[chain], None)
            if not is_last:  # a chain's state can be large
                self._runs[chain] = run
            return run.sample(schedule, report)

        return self._run(sample, schedule, "Sampling")

    def another_round(self, earlier: Sequence[Any], plan: Round, description: str) -> list[Any]:
        """The `earlier` draws that the round keeps, followed by its own."""
        schedule = Schedule(0 if self._runs else SETTLING_SWEEPS, plan.n_new, plan.after.thin)

        def sample(chain: int, report: SweepCounter) -> Any:
            if chain not in self._runs:
                self._runs[chain] = self._start(self._seeds[chain], earlier[chain])
            later = self._runs[chain].sample(schedule, report)
            return join_draws(take_draws(earlier[chain], plan.kept), later) if len(plan.kept) else later

        return self._run(sample, schedule, description)

    def _run(self, sample: Callable[[int, SweepCounter], Any], schedule: Schedule, doing: str) -> list[Any]:
        # BLAS rounds differently with more threads, and the draws must not depend on n_jobs.
        with threadpool_limits(1, "blas"):
            return run_chains(
                sample, range(len(self._seeds)), RunLength.of(schedule).n_sweeps, *self._options, doing
            )


def seed_after(draws: Any) -> np.random.SeedSequence:
    """From a chain's last atoms, so that a fit goes on in the same way whether or not it was saved."""
    last = np.ascontiguousarray(draws.mixture.atoms[-1], "<f8")
    return np.random.SeedSequence(int.from_bytes(hashlib.sha256(last.tobytes()).digest()[:16]))
