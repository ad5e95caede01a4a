"""Feeds fits to Ray a few at a time, in the order given, and runs again those whose worker was lost."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import ray

from capgm.common.keeping import FitProgress
from capgm.study.environment import merge_environments
from capgm.study.execution import losses, messages, tasks
from capgm.study.execution.keeper import CheckpointPart
from capgm.study.execution.monitor import Monitor
from capgm.study.execution.nodes import Nodes
from capgm.study.execution.retries import Attempt, Retries, Submitted
from capgm.study.execution.supervision import Death
from capgm.study.execution.worker import Setup
from capgm.study.plan import Fit
from capgm.study.record.checkpoints import StudyCheckpoints
from capgm.study.record.outcome import Failure, Outcome

_WAIT_SECONDS = 0.25
_SECONDS_BEFORE_WIDENING = 15  # more CPUs mean a new worker, which is only worthwhile for a long fit
_FEWEST_SUBMITTED = 8  # an autoscaler sizes the cluster by the tasks that are waiting


class RunningTask(NamedTuple):
    """A task that has begun."""

    fit: Fit
    chain: int | None
    seconds: float
    n_cpus: int
    progress: FitProgress | None  # of a sampler


class Scheduler:
    """`max_tasks` limits how much of a shared cluster is used."""

    def __init__(
        self,
        setup: Setup,
        tables: dict[str, Any],
        checkpoints: StudyCheckpoints,
        max_tasks: int | None = None,
    ) -> None:
        self._checkpoints = checkpoints
        self._tables = {key: ray.put(table) for key, table in tables.items()}
        self._max_tasks = max_tasks
        self._waiting: deque[tuple[Attempt, int | None]] = deque()  # each with its chain
        self._submitted: dict[Any, Submitted] = {}  # by the reference to its result
        self._named: dict[str, Submitted] = {}  # all the tasks of the fits that have not ended
        self._prefix = uuid.uuid4().hex
        self._monitor = Monitor(self._prefix)
        self._nodes = Nodes(setup, self._monitor)
        self._retries = Retries(self._nodes)

    def close(self) -> None:
        self._monitor.close()

    def running(self) -> list[RunningTask]:
        """The longest first."""
        now = time.monotonic()
        begun = [
            RunningTask(one.attempt.fit, one.chain, now - one.began, one.n_cpus, one.progress)
            for one in self._submitted.values()
            if one.began is not None and not one.attempt.over
        ]
        return sorted(begun, key=lambda task: -task.seconds)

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
        # One extra task per core, so that no core is idle while the driver writes.
        return max(_FEWEST_SUBMITTED, 2 * self._nodes.n_cores)

    def _take_back_oversized(self) -> None:
        """Ray would never schedule a task that was sized for a node that has left."""
        for reference, submitted in reversed(list(self._submitted.items())):
            if submitted.memory > self._nodes.largest_memory or submitted.n_cpus > self._nodes.most_cores:
                self._take_back(reference)

    def _take_back(self, reference: Any) -> None:
        ray.cancel(reference, force=True)
        task = self._submitted.pop(reference)
        self._waiting.appendleft((task.attempt, task.chain))

    def _top_up(self, remaining: Iterator[Fit]) -> bool:
        """Submit what there is room for. Returns whether any work is left."""
        self._monitor.wait_for_head()
        while self._monitor.messages:
            self._receive(self._monitor.messages.popleft())
        if self._nodes.take_new_survey(self._cpus_asked_for()):
            self._take_back_oversized()
        self._waiting = deque((attempt, chain) for attempt, chain in self._waiting if not attempt.over)
        while len(self._submitted) + len(self._waiting) < self._room() and (fit := next(remaining, None)):
            self._begin(Attempt(fit))
        while self._waiting and len(self._submitted) < self._room() and self._nodes.are_ready:
            self._submit(*self._waiting.popleft())
        return bool(self._submitted or self._waiting)

    def _cpus_asked_for(self) -> int:
        return sum(submitted.n_cpus for submitted in self._submitted.values())

    def _cpus_for(self, fit: Fit, n_held: int = 0) -> int:
        """Its share of the CPUs that no task needs, if it gave up the `n_held` that it has."""
        if fit.most_threads == 1 or len(self._submitted) + len(self._waiting) >= self.n_cores:
            return 1
        n_taken = self._cpus_asked_for() - n_held
        n_narrow = sum(attempt.fit.most_threads == 1 for attempt, _ in self._waiting)
        share = (self.n_cores - n_taken - n_narrow) // (1 + len(self._waiting) - n_narrow)
        return max(1, min(fit.most_threads, share, self._nodes.free_on_one_node(n_taken)))

    def _receive(self, message: messages.Message) -> None:
        if (submitted := self._named.get(message.task_name)) is None:
            return
        if message.kind == messages.BEGAN:
            submitted.began = time.monotonic()
        elif message.kind == messages.CHECKPOINT:
            self._keep(submitted, message.value)
        elif message.kind == messages.PROGRESS:
            submitted.progress = message.value

    def _keep(self, submitted: Submitted, part: CheckpointPart) -> None:
        """Save a checkpoint. A long fit that can now get twice as many CPUs restarts from it."""
        submitted.checkpoint_parts.append(part.content)
        if not part.is_last:
            return
        fit, chain = submitted.attempt.fit, submitted.chain
        self._checkpoints.write(fit.key, chain, part.name, b"".join(submitted.checkpoint_parts))
        submitted.checkpoint_parts.clear()
        submitted.attempt.note_checkpoint(part.name)
        is_long = submitted.began and time.monotonic() - submitted.began >= _SECONDS_BEFORE_WIDENING
        if is_long and self._cpus_for(fit, submitted.n_cpus) >= 2 * submitted.n_cpus:
            for reference in [reference for reference, one in self._submitted.items() if one is submitted]:
                self._take_back(reference)

    def _begin(self, attempt: Attempt) -> None:
        n_chains = attempt.fit.n_chains
        chains: Iterable[int | None] = range(n_chains) if n_chains > 1 else [None]
        self._waiting.extend((attempt, chain) for chain in chains)

    def _submit(self, attempt: Attempt, chain: int | None) -> None:
        fit, name = attempt.fit, f"{self._prefix}-{uuid.uuid4().hex}"
        n_cpus, checkpoints = self._cpus_for(fit), self._checkpoints.read(fit.key, chain)
        options = tasks.TaskOptions(name, self._retries.needs_supervision(attempt), n_cpus, checkpoints)
        arguments: list[Any] = [options, fit, None if fit.table is None else self._tables[fit.table]]
        demands = fit.cell.demands
        function: Callable[..., Any]
        if chain is not None:
            function, needed, n_results = tasks.one_chain, demands.memory, 2
            arguments.append(chain)
        elif fit.n_chains > 1:
            function, needed, n_results = tasks.pool_chains, demands.scoring_memory, 1
            arguments += [draws for _, draws in sorted(attempt.draws.items())]
        else:
            function, needed, n_results = tasks.whole_fit, demands.peak_memory, 1
        memory = self._nodes.memory_to_declare(needed, self._retries.least_memory(attempt))
        reference, *draws = self._nodes.submit(function, arguments, memory, n_results, n_cpus)
        self._submitted[reference] = self._named[name] = Submitted(
            attempt, chain, name, memory, n_cpus, bool(checkpoints), *draws
        )
        attempt.task_names.append(name)

    def _collect(self, reference: Any) -> tuple[Fit, Outcome] | None:
        submitted = self._submitted.pop(reference)
        attempt, chain = submitted.attempt, submitted.chain
        if attempt.over:
            return None
        try:
            outcome, environment = ray.get(reference)
        except ray.exceptions.RayError as error:
            outcome = self._after_loss(submitted, losses.loss_from_error(error))
        else:
            self._nodes.note_result(environment)
            attempt.environments.append(environment)
            if isinstance(outcome, Death):
                outcome = self._after_loss(submitted, losses.loss_from_death(outcome))
            elif isinstance(outcome, dict):
                outcome = {"environment": merge_environments(attempt.environments)} | outcome
            elif chain is not None and outcome is None:
                attempt.draws[chain] = submitted.draws
                if len(attempt.draws) == attempt.fit.n_chains:
                    self._waiting.appendleft((attempt, None))
        if outcome is None:
            return None
        attempt.over = True
        attempt.draws.clear()
        for name in attempt.task_names:
            del self._named[name]
        return attempt.fit, outcome

    def _after_loss(self, submitted: Submitted, loss: losses.Loss) -> Failure | None:
        """Queue the task again, unless its fit is to blame."""
        if failure := self._retries.failure_after(submitted, loss):
            return failure
        if loss.cause == losses.NODE and submitted.chain is None:
            submitted.attempt.draws.clear()  # they may have been lost with the node
            self._begin(submitted.attempt)
        else:
            self._waiting.appendleft((submitted.attempt, submitted.chain))
        return None
