"""Feeds fits to Ray a few at a time, in the order given, and runs again those whose worker was lost."""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from capgm.study.environment import merge_environments
from capgm.study.execution import losses, tasks
from capgm.study.execution.nodes import Nodes
from capgm.study.execution.worker import Setup
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome

_WAIT_SECONDS = 0.25
_FEWEST_SUBMITTED = 8  # an autoscaler sizes the cluster by the tasks that are waiting


@dataclass
class _Attempt:
    """A fit under way. Once it is `over`, its tasks are ignored."""

    fit: Fit
    losses: Counter[str] = field(default_factory=Counter)
    draws: dict[int, Any] = field(default_factory=dict)
    environments: list[dict[str, str]] = field(default_factory=list)
    over: bool = False


class _Task(NamedTuple):
    attempt: _Attempt
    chain: int | None  # None for the task that gives the fit's outcome


class _Submitted(NamedTuple):
    task: _Task
    name: str
    since: float
    memory: int
    draws: Any = None


class Scheduler:
    """`max_tasks` limits how much of a shared cluster is used."""

    def __init__(self, setup: Setup, tables: dict[str, Any], max_tasks: int | None = None) -> None:
        self._tables = {key: ray.put(table) for key, table in tables.items()}
        self._max_tasks = max_tasks
        self._waiting: deque[_Task] = deque()
        self._submitted: dict[Any, _Submitted] = {}
        self._nodes = Nodes(setup)

    @property
    def n_cores(self) -> int:
        return min(self._nodes.n_cores, self._max_tasks or self._nodes.n_cores)

    def run(self, fits: Iterable[Fit]) -> Iterator[list[tuple[Fit, Outcome]]]:
        """Yields the fits that have ended, at least four times a second even if there are none."""
        try:
            yield from self._run(iter(fits))
        finally:
            if ray.is_initialized():
                self._cancel()

    def _run(self, remaining: Iterator[Fit]) -> Iterator[list[tuple[Fit, Outcome]]]:
        while self._top_up(remaining):
            if not self._submitted:
                self._nodes.wait_for_core(self._room(), _WAIT_SECONDS)
                yield []
                continue
            references = list(self._submitted)
            ready, _ = ray.wait(references, timeout=_WAIT_SECONDS)
            if ready:
                ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
            ended = [pair for reference in ready if (pair := self._collect(reference))]
            self._top_up(remaining)
            yield ended

    def _cancel(self) -> None:
        """End the tasks under way, which would otherwise go on in a Ray that outlives the study."""
        for reference in self._submitted:
            ray.cancel(reference, force=True)
        self._submitted.clear()
        self._waiting.clear()
        self._nodes.stop_waiting()

    def _room(self) -> int:
        if self._max_tasks is not None and self._max_tasks != self._nodes.n_cores:
            return self._max_tasks
        # A task waits behind each core, so that none idles while the driver writes.
        return max(_FEWEST_SUBMITTED, 2 * self._nodes.n_cores)

    def _take_back_oversized(self) -> None:
        """Ray would hold for ever a task that was sized for a node that has gone."""
        for reference, submitted in reversed(list(self._submitted.items())):
            if submitted.memory > self._nodes.largest_memory:
                ray.cancel(reference)
                del self._submitted[reference]
                self._waiting.appendleft(submitted.task)

    def _top_up(self, remaining: Iterator[Fit]) -> bool:
        """Submit what there is room for. Returns whether any work is left."""
        if self._nodes.survey_if_due():
            self._take_back_oversized()
        while len(self._submitted) < self._room():
            if not self._waiting:
                if (fit := next(remaining, None)) is None:
                    break
                self._begin(_Attempt(fit))
            if not self._nodes.are_ready:
                break
            task = self._waiting.popleft()
            if not task.attempt.over:
                self._submit(task)
        return bool(self._submitted or self._waiting)

    def _begin(self, attempt: _Attempt) -> None:
        n_chains = attempt.fit.n_chains
        chains: Iterable[int | None] = range(n_chains) if n_chains > 1 else [None]
        self._waiting.extend(_Task(attempt, chain) for chain in chains)

    def _submit(self, task: _Task) -> None:
        fit, name = task.attempt.fit, uuid.uuid4().hex
        arguments: list[Any] = [name, fit, None if fit.table is None else self._tables[fit.table]]
        function: Callable[..., Any]
        if task.chain is not None:
            function, needed, n_results = tasks.one_chain, fit.memory, 2
            arguments.append(task.chain)
        elif fit.n_chains > 1:
            function, needed, n_results = tasks.pool_chains, fit.scoring_memory, 1
            arguments += [task.attempt.draws[chain] for chain in range(fit.n_chains)]
        else:
            function, needed, n_results = tasks.whole_fit, max(fit.memory, fit.scoring_memory), 1
        memory = self._nodes.memory_to_declare(needed)
        reference, *draws = self._nodes.submit(function, arguments, memory, n_results)
        self._submitted[reference] = _Submitted(task, name, time.monotonic(), memory, *draws)

    def _collect(self, reference: Any) -> tuple[Fit, Outcome] | None:
        submitted = self._submitted.pop(reference)
        attempt, chain = submitted.task
        if attempt.over:
            return None
        try:
            outcome, environment = ray.get(reference)
        except ray.exceptions.RayError as error:
            outcome = self._after_loss(submitted, error)
        else:
            self._nodes.note_result(environment)
            attempt.environments.append(environment)
            if isinstance(outcome, dict):
                outcome = {"environment": merge_environments(attempt.environments)} | outcome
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
