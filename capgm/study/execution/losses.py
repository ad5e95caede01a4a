"""Why a task returned nothing, and the failure to record for it."""

import linecache
import os
import re
import signal
from typing import Any, NamedTuple

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

import capgm
from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.study.execution.supervision import Death
from capgm.study.execution.worker import read_overrun
from capgm.study.record.outcome import Failure

WORKER, CRASH, MEMORY, NODE = "worker", "crash", "memory", "node"
_CAUSES = {
    WORKER: (exceptions.WorkerCrashedError,),
    MEMORY: (exceptions.OutOfMemoryError,),
    NODE: (exceptions.NodeDiedError, exceptions.ObjectLostError, exceptions.LocalRayletDiedError),
}
_SECONDS_TO_ASK_NODES = 60
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)
_LIBRARY_FOLDERS = (os.path.dirname(os.__file__), os.path.dirname(capgm.__file__), "-packages/")
_LINES_QUOTED = 3


class Loss(NamedTuple):
    cause: str
    summary: str = ""
    details: str = ""


def loss_from_error(error: Exception) -> Loss:
    """Raises if no fit could succeed, such as when capgm is missing from the workers."""
    original = error.cause if isinstance(error, exceptions.RayTaskError) else error
    for cause, kinds in _CAUSES.items():
        if isinstance(original, kinds):
            return Loss(cause, type(original).__name__, str(error))
    raise cannot_run(original) from error


def loss_from_death(death: Death) -> Loss:
    """The system, or Slurm, sends SIGKILL when memory runs out. SIGTERM is not the fit's fault."""
    if death.status >= 0:
        summary = f"its process exited with status {death.status}"
    else:
        names = {number.value: f" ({number.name})" for number in signal.Signals}
        summary = f"its process was killed by signal {-death.status}{names.get(-death.status, '')}"
    frames = [(file, int(line), name) for file, line, name in _FRAME.findall(death.stack)]
    if own := [frame for frame in frames if not any(part in frame[0] for part in _LIBRARY_FOLDERS)]:
        file, line, name = own[0]
        source = linecache.getline(file, line).strip()
        summary += f", at {os.path.basename(file)}, line {line}, in {name}: {source}".removesuffix(": ")
    if printed := [line.strip()[:200] for line in death.output.splitlines() if line.strip()]:
        summary += f". It last printed: {' | '.join(printed[-_LINES_QUOTED:])}"
    details = f"Traceback (most recent call first):\n{death.stack}\n\nThe end of its output:\n{death.output}"
    from_outside = {-signal.SIGKILL: MEMORY, -signal.SIGTERM: WORKER}
    return Loss(from_outside.get(death.status, CRASH), summary, details)


def cannot_run(error: BaseException) -> CapgmError:
    reason = (str(error).strip() or type(error).__name__).splitlines()[-1]
    return CapgmError(
        f"Ray's workers cannot run the study: {reason.rstrip('.')}. Every node needs the same capgm as the "
        "driver, and free space in its temporary folder. If capgm has changed since this process started, "
        "restart it. The fits recorded so far are safe."
    )


def as_failure(loss: Loss, n_losses: int, memory: int, seconds: float | None) -> Failure:
    """`memory` is what the last try had declared."""
    errors = {
        CRASH: f"Crash: {loss.summary}",
        WORKER: f"{loss.summary}: its worker process died {n_losses} times",
        NODE: f"{loss.summary}: its node was lost {n_losses} times",
        MEMORY: (
            f"Out of memory: it was killed {counted(n_losses, 'time')}, most recently with "
            f"{memory / 1e9:.3g} GB reserved. Set `memory` in the method's block to what one task needs, and "
            f"use a node that has that much. Last error: {loss.summary}"
        ),
    }
    return Failure(errors[loss.cause], loss.details, seconds)


def find_overrun(task_name: str, nodes: list[dict[str, Any]]) -> str:
    """The stack of a task that was ended for taking too long, or nothing if it died otherwise."""
    ask = ray.remote(num_cpus=0, max_retries=2)(read_overrun)
    questions = [
        ask.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)).remote(
            task_name
        )
        for node in nodes
    ]
    while questions:
        answered, questions = ray.wait(questions, timeout=_SECONDS_TO_ASK_NODES)
        if not answered:
            break
        try:
            if stack := ray.get(answered[0]):
                return stack
        except exceptions.RayError:
            continue
    return ""
