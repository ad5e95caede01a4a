"""Why a task returned nothing, and whether to try it again."""

from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from capgm.errors import CapgmError
from capgm.study.execution.worker import read_overrun
from capgm.study.record.outcome import Failure

WORKER, MEMORY, NODE = "worker", "memory", "node"
_CAUSES = {
    WORKER: (exceptions.WorkerCrashedError,),
    MEMORY: (exceptions.OutOfMemoryError,),
    NODE: (exceptions.NodeDiedError, exceptions.ObjectLostError, exceptions.LocalRayletDiedError),
}
# A lost node is rarely the fit's doing. A worker that keeps dying on the same fit is.
_MOST_LOSSES = {WORKER: 4, MEMORY: 4, NODE: 20}
_EXPLANATIONS = {
    WORKER: "its worker process died {} times, as when a method crashes or exits",
    MEMORY: "its node ran out of memory {} times; try fewer --workers",
    NODE: "its node was lost {} times",
}
_SECONDS_TO_ASK_NODES = 60


def cause_of(error: Exception) -> str:
    """Raises if no fit could succeed, such as when capgm is missing from the workers."""
    original = error.cause if isinstance(error, exceptions.RayTaskError) else error
    for cause, kinds in _CAUSES.items():
        if isinstance(original, kinds):
            return cause
    raise cannot_run(original) from error


def cannot_run(error: BaseException) -> CapgmError:
    reason = (str(error).strip() or type(error).__name__).splitlines()[-1]
    return CapgmError(
        f"Ray's workers cannot run the study: {reason.rstrip('.')}. Every node needs the same capgm as the "
        "driver, and room in its temporary folder. If capgm has changed since this process started, restart "
        "it. The fits recorded so far are safe."
    )


def give_up(cause: str, n_losses: int, n_chains: int, error: Exception) -> Failure | None:
    if n_losses < _MOST_LOSSES[cause] * n_chains:
        return None
    return Failure(f"{type(error).__name__}: {_EXPLANATIONS[cause].format(n_losses)}", str(error))


def working_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]


def find_overrun(task_name: str) -> str:
    """The stack of a task that was ended for taking too long, or nothing if it died otherwise."""
    ask = ray.remote(num_cpus=0, max_retries=2)(read_overrun)
    questions = [
        ask.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)).remote(
            task_name
        )
        for node in working_nodes()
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
