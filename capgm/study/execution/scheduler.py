"""Feeds fits to Ray a few at a time, in the order given, and runs again those whose worker was lost."""

import math
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from capgm.errors import CapgmWarning
from capgm.study.execution import losses, tasks
from capgm.study.execution.worker import Setup
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome

_WAIT_SECONDS = 0.25
_SECONDS_BETWEEN_SURVEYS = 5
_FEWEST_SUBMITTED = 8  # an autoscaler sizes the cluster by the tasks that are waiting


@dataclass
class _Attempt:
    """A fit under way. Once it is `over`, its tasks are ignored."""

    fit: Fit
    losses: Counter[str] = field(default_factory=Counter)
    draws: dict[int, Any] = field(default_factory=dict)
    over: bool = False


class _Task(NamedTuple):
    attempt: _Attempt
    chain: int | None  # None for the task that gives the fit's outcome


class _Submitted(NamedTuple):
    task: _Task
    name: str
    since: float
    draws: Any


class Scheduler:
    """`max_tasks` limits how much of a shared cluster is used."""

    def __init__(self, setup: Setup, tables: dict[str, Any], max_tasks: int | None = None) -> None:
        self._setup = setup
        self._tables = {key: ray.put(table) for key, table in tables.items()}
        self._max_tasks = max_tasks
        self._waiting: deque[_Task] = deque()
        self._submitted: dict[Any, _Submitted] = {}
        self._functions: dict[tuple[Any, int], Any] = {}
        self._survey()

    @property
    def n_cores(self) -> int:
        return min(self._cluster_cores, self._max_tasks or self._cluster_cores)

    def run(self, fits: Iterable[Fit]) -> Iterator[list[tuple[Fit, Outcome]]]:
        """Yields the fits that have ended, at least four times a second even if there are none."""
        remaining = iter(fits)
        self._top_up(remaining)
        while self._submitted:
            references = list(self._submitted)
            ready, _ = ray.wait(references, timeout=_WAIT_SECONDS)
            if ready:
                ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
            ended = [pair for reference in ready if (pair := self._collect(reference))]
            self._top_up(remaining)
            yield ended

    def _survey(self) -> None:
        nodes = [node["Resources"] for node in losses.working_nodes()]
        self._cluster_cores = int(sum(node["CPU"] for node in nodes))
        self._largest_memory = max((node.get("memory", 0) for node in nodes), default=math.inf)
        self._survey_time = time.monotonic()

    def _top_up(self, remaining: Iterator[Fit]) -> None:
        if time.monotonic() - self._survey_time > _SECONDS_BETWEEN_SURVEYS:
            self._survey()
        # A task waits behind each core, so that none idles while the driver writes.
        room = max(_FEWEST_SUBMITTED, 2 * self._cluster_cores)
        if self._max_tasks is not None and self._max_tasks != self._cluster_cores:
            room = self._max_tasks
        while len(self._submitted) < room:
            if not self._waiting:
                if (fit := next(remaining, None)) is None:
                    return
                self._begin(_Attempt(fit))
            task = self._waiting.popleft()
            if not task.attempt.over:
                self._submit(task)

    def _begin(self, attempt: _Attempt) -> None:
        n_chains = attempt.fit.n_chains
        chains: Iterable[int | None] = range(n_chains) if n_chains > 1 else [None]
        self._waiting.extend(_Task(attempt, chain) for chain in chains)

    def _submit(self, task: _Task) -> None:
        fit, name, draws = task.attempt.fit, uuid.uuid4().hex, None
        shared = (self._setup, name, fit, None if fit.table is None else self._tables[fit.table])
        if task.chain is not None:
            reference, draws = self._remote(tasks.one_chain, fit.memory).remote(*shared, task.chain)
        elif fit.n_chains > 1:
            chains = [task.attempt.draws[chain] for chain in range(fit.n_chains)]
            reference = self._remote(tasks.pool_chains, fit.scoring_memory).remote(*shared, *chains)
        else:
            reference = self._remote(tasks.whole_fit, max(fit.memory, fit.scoring_memory)).remote(*shared)
        self._submitted[reference] = _Submitted(task, name, time.monotonic(), draws)

    def _remote(self, function: Any, needed: int) -> Any:
        # Ray keeps a queue for each distinct demand, so there are few: steps of a half power of two.
        memory = int(2 ** (math.ceil(2 * math.log2(needed)) / 2))
        if needed > self._largest_memory:
            warnings.warn(
                f"Some fits may need {needed / 1e9:.1f} GB, and the largest node offers "
                f"{self._largest_memory / 1e9:.1f} GB. Each will have a node to itself.",
                CapgmWarning,
                stacklevel=1,
            )
        memory = int(min(memory, self._largest_memory))
        if (function, memory) not in self._functions:
            self._functions[function, memory] = ray.remote(
                num_cpus=1,
                memory=memory,
                num_returns=2 if function is tasks.one_chain else 1,
                max_retries=0,  # Ray would also retry a task that ran out of time
            )(function)
        return self._functions[function, memory]

    def _collect(self, reference: Any) -> tuple[Fit, Outcome] | None:
        submitted = self._submitted.pop(reference)
        attempt, chain = submitted.task
        if attempt.over:
            return None
        try:
            outcome = ray.get(reference)
        except ray.exceptions.RayError as error:
            outcome = self._after_loss(submitted, error)
        else:
            if chain is not None and outcome is None:
                attempt.draws[chain] = submitted.draws
                if len(attempt.draws) == attempt.fit.n_chains:
                    self._waiting.appendleft(_Task(attempt, None))
        if outcome is None:
            return None
        attempt.over = True
        attempt.draws.clear()
        return attempt.fit, outcome

    def _after_loss(self, submitted: _Submitted, error: Exception) -> Failure | None:
        """Queue the task again, unless its fit is to blame."""
        attempt = submitted.task.attempt
        cause, limit = losses.cause_of(error), attempt.fit.time_limit
        could_have_overrun = limit is not None and time.monotonic() - submitted.since >= limit
        if cause == losses.WORKER and could_have_overrun and (stack := losses.find_overrun(submitted.name)):
            return Failure(
                f"TimeoutError: still running at its time limit of {limit:g} seconds", stack, limit
            )
        attempt.losses[cause] += 1
        if failure := losses.give_up(cause, attempt.losses[cause], attempt.fit.n_chains, error):
            return failure
        if cause == losses.NODE and submitted.task.chain is None:
            attempt.draws.clear()  # they may have gone with the node
            self._begin(attempt)
        else:
            self._waiting.appendleft(submitted.task)
        return None
