"""How an estimator runs its chains in rounds, and makes a fit of their draws."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.draws import Schedule
from capgm.mcmc.run_length import USUAL_SCHEDULE, Round, RunLength, given_schedule
from capgm.mcmc.runs import Arrays, ChainRun
from capgm.models.fitted import FittedState
from capgm.models.preparation import Preparation
from capgm.models.sampling import Chain, Checkpoints, Sampling, keeper_of
from capgm.models.saving.checkpoints import fit_identity
from capgm.models.saving.consistency import has_valid_draws
from capgm.models.training import Training
from capgm.posterior.base import Posterior
from capgm.posterior.convergence import Mixing

_LEAST_ROWS = 500  # a sweep of fewer costs about as much


class Rounds(Preparation):
    method: ClassVar[str]
    _draws_type: ClassVar[Any]
    _posterior_type: ClassVar[type[Posterior]]

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        raise NotImplementedError

    @property
    def _schedule(self) -> Schedule:
        return given_schedule(vars(self)) or USUAL_SCHEDULE

    def _run_rounds(
        self, training: Training, sampling: Sampling, plan: Round | None, *, goes_on: bool
    ) -> Iterator[FittedState]:
        """The fit after that round and, if it `goes_on`, after each round that its draws ask for."""
        while plan is not None:
            sampling.run_round(plan, is_last=not goes_on)
            draws, states = zip(*((chain.draws, chain.state) for chain in sampling.chains), strict=True)
            if sampling.has_replayed and not self._can_adopt(training, draws, plan.after):
                raise CapgmError("The checkpoints hold draws that do not match these data. Delete them.")
            fit = self._new_fit(training, draws, plan.after, states)
            del draws  # the posterior has pooled their labels, which can be large
            for chain, pooled in zip(sampling.chains, fit.posterior.chains, strict=True):
                chain.draws = pooled
            yield fit
            plan = fit.next_round() if goes_on else None

    @contextmanager
    def _sampling(
        self,
        training: Training,
        chains: list[Chain],
        checkpoints: Checkpoints,
        origin: Any,
        is_quiet: bool = False,
    ) -> Iterator[Sampling]:
        """`origin` tells these chains from others on the same data and settings."""

        def identify() -> str:
            defaults, encoding = self._defaults(), training.encoding
            settings = {
                name: v for name, v in self.get_params().items() if repr(v) != repr(defaults.get(name))
            }
            for name in ("n_jobs", "progress", "random_state"):
                settings.pop(name, None)
            about = [self.method, settings, [(c.name, c.kind, c.levels) for c in encoding.columns], origin]
            events = [] if training.observed.event is None else [training.observed.event]
            return fit_identity(about, [encoding.codes, training.response, *events])

        def judge(draws: list[Any], plan: Round) -> Mixing:
            so_far = self._new_fit(training, draws, plan.after)
            return so_far.standard.judge(so_far.traces)

        new_run, work = partial(self._new_run, training), self._sweep_work(training)
        with keeper_of(checkpoints, identify) as keeping:
            yield Sampling(
                chains, new_run, work, judge, self.n_jobs, False if is_quiet else self.progress, *keeping
            )

    def _sweep_work(self, training: Training) -> float:
        """Roughly, in the units of `run_length.py`. It spaces the checkpoints, and changes no draw."""
        n_terms = training.adjustment.n_columns if training.adjustment else 0
        n_rows, width = len(training.y), training.own_design.shape[1]
        work = max(n_rows, _LEAST_ROWS) * (1 + self._values_per_row(n_rows, width + 3 * n_terms) / 100)
        return work / 4 if self.sampler == "published" else work

    def _values_per_row(self, n_rows: int, n_columns: int) -> float:
        return n_columns

    def _can_adopt(self, training: Training, chains: Sequence[Any], length: RunLength) -> bool:
        sizes = (
            (length.n_draws, self.n_atoms, training.family.n_parameters),
            training.own_design,
            training.adjustment,
        )
        return len(chains) > 0 and all(
            isinstance(c, self._draws_type) and has_valid_draws(c, *sizes) for c in chains
        )

    def _new_posterior(self, training: Training, chains: Sequence[Any]) -> Posterior:
        return self._posterior_type(chains, training.family, training.design, training.y)

    def _new_fit(
        self,
        training: Training,
        chains: Sequence[Any],
        length: RunLength,
        states: Sequence[Arrays | None] = (),
    ) -> FittedState:
        settings, posterior = copy.deepcopy(self.get_params()), self._new_posterior(training, chains)
        inputs = training.encoding, training.roles, posterior, training.transform, training.response
        return FittedState(settings, *inputs, length, states)
