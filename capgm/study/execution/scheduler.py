"""Feeds fits to Ray a few at a time, in the order given, and runs again those whose worker was lost."""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from capgm.common.keeping import FitProgress
from capgm.study.environment import merge_environments
from capgm.study.execution import losses, messages, tasks
from capgm.study.execution.keeper import CheckpointPart
from capgm.study.execution.nodes import Nodes
from capgm.study.execution.supervision import Death
from capgm.study.execution.watch import Watch
from capgm.study.execution.worker import Setup
from capgm.study.plan import Fit
from capgm.study.record.checkpoints import StudyCheckpoints
from capgm.study.record.outcome import Failure, Outcome

_WAIT_SECONDS = 0.25
_TRIES_BESIDE_OTHERS = 3  # of a fit that runs out of memory
_SECONDS_BEFORE_WIDENING = 15  # which costs a fit a new worker, so it must have shown itself to be long
_FEWEST_SUBMITTED = 8  # an autoscaler sizes the cluster by the tasks that are waiting


@dataclass
class _Attempt:
    """A fit under way. Once it is `over`, its tasks are ignored."""

    fit: Fit
    losses: Counter[str] = field(default_factory=Counter)
    draws: dict[int, Any] = field(default_factory=dict)
    environments: list[dict[str, str]] = field(default_factory=list)
    task_names: list[str] = field(default_factory=list)
    over: bool = False


class _Task(NamedTuple):
    attempt: _Attempt
    chain: int | None  # None for the task that gives the fit's outcome


@dataclass
class _Submitted:
    task: _Task
    name: str
    since: float
    memory: int
    n_cpus: int
    is_resumed: bool
    draws: Any = None
    began: float | None = None
    progress: FitProgress | None = None
    checkpoint_parts: list[bytes] = field(default_factory=list)


class UnderWay(NamedTuple):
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
        self._waiting: deque[_Task] = deque()
        self._submitted: dict[Any, _Submitted] = {}  # by the reference to its result
        self._named: dict[str, _Submitted] = {}  # all the tasks of the fits that have not ended
        self._prefix = uuid.uuid4().hex
        self._crashing: set[str] = set()  # the keys of cells in which a fit has crashed
        self._raised_memory: dict[str, int] = {}  # by the key of a cell in which a fit ran out
        self._watch = Watch(self._prefix)
        self._nodes = Nodes(setup, self._watch)

    def close(self) -> None:
        self._watch.close()

    def under_way(self) -> list[UnderWay]:
        """The longest first."""
        now = time.monotonic()
        begun = [
            UnderWay(one.task.attempt.fit, one.task.chain, now - one.began, one.n_cpus, one.progress)
            for one in self._submitted.values()
            if one.began is not None and not one.task.attempt.over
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
        # A task waits behind each core, so that none idles while the driver writes.
        return max(_FEWEST_SUBMITTED, 2 * self._nodes.n_cores)

    def _take_back_oversized(self) -> None:
        """Ray would hold for ever a task that was sized for a node that has gone."""
        for reference, submitted in reversed(list(self._submitted.items())):
            if submitted.memory > self._nodes.largest_memory or submitted.n_cpus > self._nodes.most_cores:
                self._take_back(reference)

    def _take_back(self, reference: Any) -> None:
        ray.cancel(reference, force=True)
        self._waiting.appendleft(self._submitted.pop(reference).task)

    def _top_up(self, remaining: Iterator[Fit]) -> bool:
        """Submit what there is room for. Returns whether any work is left."""
        self._watch.wait_for_head()
        while self._watch.messages:
            self._receive(self._watch.messages.popleft())
        if self._nodes.take_new_survey(self._cpus_asked_for()):
            self._take_back_oversized()
        self._waiting = deque(task for task in self._waiting if not task.attempt.over)
        while len(self._submitted) + len(self._waiting) < self._room() and (fit := next(remaining, None)):
            self._begin(_Attempt(fit))
        while self._waiting and len(self._submitted) < self._room() and self._nodes.are_ready:
            self._submit(self._waiting.popleft())
        return bool(self._submitted or self._waiting)

    def _cpus_asked_for(self) -> int:
        return sum(submitted.n_cpus for submitted in self._submitted.values())

    def _cpus_for(self, fit: Fit, n_held: int = 0) -> int:
        """Its share of the CPUs that no task needs, if it gave up the `n_held` that it has."""
        if fit.most_threads == 1 or len(self._submitted) + len(self._waiting) >= self.n_cores:
            return 1
        n_taken = self._cpus_asked_for() - n_held
        n_narrow = sum(task.attempt.fit.most_threads == 1 for task in self._waiting)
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

    def _keep(self, submitted: _Submitted, part: CheckpointPart) -> None:
        """A long fit that could now have twice the CPUs starts again with them, at this checkpoint."""
        submitted.checkpoint_parts.append(part.content)
        if not part.is_last:
            return
        fit, chain = submitted.task.attempt.fit, submitted.task.chain
        self._checkpoints.write(fit.key, chain, part.name, b"".join(submitted.checkpoint_parts))
        submitted.checkpoint_parts.clear()
        is_long = submitted.began and time.monotonic() - submitted.began >= _SECONDS_BEFORE_WIDENING
        if is_long and self._cpus_for(fit, submitted.n_cpus) >= 2 * submitted.n_cpus:
            for reference in [reference for reference, one in self._submitted.items() if one is submitted]:
                self._take_back(reference)

    def _begin(self, attempt: _Attempt) -> None:
        n_chains = attempt.fit.n_chains
        chains: Iterable[int | None] = range(n_chains) if n_chains > 1 else [None]
        self._waiting.extend(_Task(attempt, chain) for chain in chains)

    def _submit(self, task: _Task) -> None:
        attempt, fit, name = task.attempt, task.attempt.fit, f"{self._prefix}-{uuid.uuid4().hex}"
        has_died = any(cause != losses.NODE for cause in attempt.losses)
        is_supervised, n_cpus = has_died or fit.cell.key in self._crashing, self._cpus_for(fit)
        ticket = tasks.Ticket(name, is_supervised, n_cpus, self._checkpoints.read(fit.key, task.chain))
        arguments: list[Any] = [ticket, fit, None if fit.table is None else self._tables[fit.table]]
        function: Callable[..., Any]
        if task.chain is not None:
            function, needed, n_results = tasks.one_chain, fit.memory, 2
            arguments.append(task.chain)
        elif fit.n_chains > 1:
            function, needed, n_results = tasks.pool_chains, fit.scoring_memory, 1
            arguments += [attempt.draws[chain] for chain in range(fit.n_chains)]
        else:
            function, needed, n_results = tasks.whole_fit, max(fit.memory, fit.scoring_memory), 1
        memory = self._nodes.memory_to_declare(needed, self._memory_after_losses(attempt))
        reference, *draws = self._nodes.submit(function, arguments, memory, n_results, n_cpus)
        self._submitted[reference] = self._named[name] = _Submitted(
            task, name, time.monotonic(), memory, n_cpus, bool(ticket.checkpoints), *draws
        )
        attempt.task_names.append(name)

    def _memory_after_losses(self, attempt: _Attempt) -> float:
        """The last try has a node to itself."""
        if attempt.losses[losses.MEMORY] >= _TRIES_BESIDE_OTHERS:
            return self._nodes.largest_memory
        return self._raised_memory.get(attempt.fit.cell.key, 0)

    def _collect(self, reference: Any) -> tuple[Fit, Outcome] | None:
        submitted = self._submitted.pop(reference)
        attempt, chain = submitted.task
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
                    self._waiting.appendleft(_Task(attempt, None))
        if outcome is None:
            return None
        attempt.over = True
        attempt.draws.clear()
        for name in attempt.task_names:
            del self._named[name]
        return attempt.fit, outcome

    def _after_loss(self, submitted: _Submitted, loss: losses.Loss) -> Failure | None:
        """Queue the task again, unless its fit is to blame."""
        attempt, now = submitted.task.attempt, time.monotonic()
        limit, cell = attempt.fit.time_limit, attempt.fit.cell.key
        has_died = loss.cause in (losses.WORKER, losses.CRASH)
        could_have_overrun = limit is not None and (submitted.is_resumed or now - submitted.since >= limit)
        if (
            has_died
            and could_have_overrun
            and (stack := losses.find_overrun(submitted.name, self._nodes.working))
        ):
            return Failure(
                f"TimeoutError: still running at its time limit of {limit:g} seconds", stack, limit
            )
        attempt.losses[loss.cause] += 1
        if loss.cause == losses.CRASH:
            self._crashing.add(cell)
        elif loss.cause == losses.MEMORY and submitted.memory < self._nodes.largest_memory:
            self._raised_memory[cell] = max(self._raised_memory.get(cell, 0), 2 * submitted.memory)
        if self._is_to_blame(submitted, loss.cause):
            seconds = None if submitted.began is None else now - submitted.began
            return losses.as_failure(loss, attempt.losses[loss.cause], submitted.memory, seconds)
        if loss.cause == losses.NODE and submitted.task.chain is None:
            attempt.draws.clear()  # they may have gone with the node
            self._begin(attempt)
        else:
            self._waiting.appendleft(submitted.task)
        return None

    def _is_to_blame(self, submitted: _Submitted, cause: str) -> bool:
        attempt = submitted.task.attempt
        if cause == losses.CRASH:  # one death may be chance
            return attempt.losses[losses.CRASH] + attempt.losses[losses.WORKER] > 1
        if cause == losses.MEMORY:
            return attempt.losses[cause] > 1 and submitted.memory >= self._nodes.largest_memory
        return attempt.losses[cause] >= losses.MOST_LOSSES[cause] * attempt.fit.n_chains
