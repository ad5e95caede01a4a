"""The tasks of a fit in progress, and the rules for retrying one whose worker was lost."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from capgm.common.keeping import FitProgress
from capgm.study.execution import losses
from capgm.study.execution.losses import CRASH, MEMORY, NODE, WORKER, Loss
from capgm.study.execution.nodes import Nodes
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure

# Per chain. A lost node is rarely the fit's fault, but a worker that keeps dying on the same fit is.
_MAX_LOSSES = {WORKER: 4, NODE: 20}
_TRIES_ON_A_SHARED_NODE = 3  # for a fit that runs out of memory


@dataclass
class Attempt:
    """A fit in progress. Once it is `over`, its tasks are ignored."""

    fit: Fit
    losses: Counter[str] = field(default_factory=Counter)  # by cause, since the last new checkpoint
    has_died: bool = False
    checkpoints: set[str] = field(default_factory=set)  # their names
    draws: dict[int, Any] = field(default_factory=dict)  # by chain
    environments: list[dict[str, str]] = field(default_factory=list)
    task_names: list[str] = field(default_factory=list)
    over: bool = False

    def note_checkpoint(self, name: str) -> None:
        """Progress cancels earlier losses, so that a long fit can finish on pre-emptible nodes."""
        if name not in self.checkpoints:
            self.checkpoints.add(name)
            self.losses.clear()


@dataclass
class Submitted:
    """A task that Ray has been given."""

    attempt: Attempt
    chain: int | None  # None for the task that gives the fit's outcome
    name: str
    memory: int
    n_cpus: int
    is_resumed: bool
    draws: Any = None
    since: float = field(default_factory=time.monotonic)
    began: float | None = None
    progress: FitProgress | None = None
    checkpoint_parts: list[bytes] = field(default_factory=list)


class Retries:
    """What it learns from one fit also applies to the other fits of that cell."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._crashing: set[str] = set()  # by the cell's key
        self._raised_memory: dict[str, int] = {}

    def needs_supervision(self, attempt: Attempt) -> bool:
        return attempt.has_died or attempt.fit.cell.key in self._crashing

    def least_memory(self, attempt: Attempt) -> int:
        """The last try has a node to itself."""
        if attempt.losses[MEMORY] >= _TRIES_ON_A_SHARED_NODE:
            return self._nodes.largest_memory
        return self._raised_memory.get(attempt.fit.cell.key, 0)

    def failure_after(self, task: Submitted, loss: Loss) -> Failure | None:
        """The fit's failure, or None if the task should be retried."""
        attempt, now = task.attempt, time.monotonic()
        limit, cell = attempt.fit.time_limit, attempt.fit.cell.key
        may_have_overrun = (
            limit and loss.cause in (WORKER, CRASH) and (task.is_resumed or now - task.since >= limit)
        )
        if may_have_overrun and (stack := losses.find_overrun(task.name, self._nodes.working)):
            return Failure(
                f"TimeoutError: still running at its time limit of {limit:g} seconds", stack, limit
            )
        attempt.losses[loss.cause] += 1
        attempt.has_died |= loss.cause != NODE
        if loss.cause == CRASH:
            self._crashing.add(cell)
        elif loss.cause == MEMORY and task.memory < self._nodes.largest_memory:
            self._raised_memory[cell] = max(self._raised_memory.get(cell, 0), 2 * task.memory)
        if not self._is_to_blame(task, loss.cause):
            return None
        seconds = None if task.began is None else now - task.began
        return losses.as_failure(loss, attempt.losses[loss.cause], task.memory, seconds)

    def _is_to_blame(self, task: Submitted, cause: str) -> bool:
        counts = task.attempt.losses
        if cause == CRASH:  # a single death may be chance
            return counts[CRASH] + counts[WORKER] > 1
        if cause == MEMORY:
            return counts[MEMORY] > 1 and task.memory >= self._nodes.largest_memory
        return counts[cause] >= _MAX_LOSSES[cause] * task.attempt.fit.n_chains
