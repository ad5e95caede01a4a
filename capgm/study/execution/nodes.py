"""The cluster's current resources, how tasks request them, and why a study may be waiting."""

import math
import time
from collections.abc import Callable
from typing import Any

import ray

from capgm.common.messages import warn
from capgm.study.environment import LIBRARIES, fit_environment
from capgm.study.execution import losses, worker
from capgm.study.execution.monitor import Monitor
from capgm.study.threads import ONE_THREAD

_SECONDS_BEFORE_EXPLAINING = 20
_MOST_PROBES = 8


class Nodes:
    """No fit is sent until a probe, which asks for a core and no memory, has come back.

    A fit's demand can then be sized for nodes that exist. The probes also make an autoscaler start some.
    """

    def __init__(self, setup: worker.Setup, monitor: Monitor) -> None:
        self.are_ready = False
        self._setup, self._monitor = setup, monitor
        self._probes: list[Any] = []
        self._n_lost_probes = 0
        self._functions: dict[tuple[int, int, int], Any] = {}
        self._said: set[str] = set()
        self._last_result = time.monotonic()
        self._take_survey(0)

    def take_new_survey(self, n_ours: int) -> bool:
        """`n_ours` is the CPUs that the study's tasks have asked for."""
        if self._surveyed is self._monitor.nodes:
            return False
        self._take_survey(n_ours)
        if time.monotonic() - self._last_result > _SECONDS_BEFORE_EXPLAINING:
            self._explain_wait()
        return True

    def wait_for_core(self, n_wanted: int, seconds: float) -> None:
        if self.n_cores == 0:
            self._say("The cluster has no node with a CPU. The study starts as soon as one joins.")
        n_probes = min(n_wanted, self.n_cores or _MOST_PROBES, _MOST_PROBES)
        while len(self._probes) < n_probes:
            self._probes += self.submit(worker.prepare, [], memory=0, n_results=1)
        answered, self._probes = ray.wait(self._probes, timeout=seconds)
        if not answered:
            return
        try:
            self.note_result(ray.get(answered[0])[1])
        except ray.exceptions.RayError as error:
            losses.loss_from_error(error)  # raises, unless another probe may do better
            self._n_lost_probes += 1
            if self._n_lost_probes > 2 * _MOST_PROBES:
                raise losses.cannot_run(error) from error
            return
        self._monitor.survey()
        self._take_survey(n_probes)
        self.are_ready = self.n_cores > 0
        if self.are_ready:
            self._probes = []  # they are left to end: a worker that ignores SIGINT cannot be interrupted

    def stop_waiting(self) -> None:
        while self._probes:
            ray.cancel(self._probes.pop(), force=True)

    def memory_to_declare(self, needed: int, at_least: float = 0) -> int:
        if needed > self.largest_memory:
            self._say(
                f"Some fits may need {needed / 1e9:.2g} GB, and the largest node offers "
                f"{self.largest_memory / 1e9:.2g} GB. Each will have a node to itself."
            )
        # Ray keeps a queue for each distinct demand, so there are few: steps of a half power of two.
        rounded = 2 ** (math.ceil(2 * math.log2(needed)) / 2)
        return int(min(max(rounded, at_least), self.largest_memory))

    def free_on_one_node(self, n_ours: int) -> int:
        """The CPUs that some node must have free, wherever the other tasks are."""
        return math.ceil((self.n_cores - self._n_foreign - n_ours) / max(len(self.working), 1))

    def submit(
        self, task: Callable[..., Any], arguments: list[Any], memory: int, n_results: int, n_cpus: int = 1
    ) -> list[Any]:
        """References to the results of `task(setup, *arguments)`, as `worker.run_task` gives them."""
        if (demand := (memory, n_results, n_cpus)) not in self._functions:
            options: dict[str, Any] = {"memory": memory} if memory else {}
            if self._setup.shares_workers:
                # An environment of our own gets us workers of our own, so the user's are left as they are.
                options["runtime_env"] = {"env_vars": ONE_THREAD}
            self._functions[demand] = ray.remote(
                num_cpus=n_cpus,
                num_returns=n_results,
                max_retries=0,  # Ray would also retry a task that ran out of time
                **options,
            )(worker.run_task)
        references = self._functions[demand].remote(task, n_results, self._setup, *arguments)
        return references if n_results > 1 else [references]

    def note_result(self, environment: dict[str, str]) -> None:
        self._last_result = time.monotonic()
        for name in LIBRARIES:
            if environment[name] != (ours := fit_environment()[name]):
                self._say(
                    f"A node has {name} {environment[name]}, and the driver has {ours}, so a fit's result "
                    "may depend on where it ran. Each record lists the versions that it used."
                )

    def _take_survey(self, n_ours: int) -> None:
        self._surveyed = self._monitor.nodes
        self.working = [node for node in self._surveyed if node["Resources"].get("CPU", 0) >= 1]
        self.n_cores = int(sum(node["Resources"]["CPU"] for node in self.working))
        self.most_cores = max((int(node["Resources"]["CPU"]) for node in self.working), default=0)
        self._n_foreign = max(0, self.n_cores - int(self._monitor.free.get("CPU", 0)) - n_ours)
        self.largest_memory = max(
            (int(node["Resources"].get("memory", 0)) for node in self.working), default=0
        )
        self.are_ready = self.are_ready and self.n_cores > 0

    def _explain_wait(self) -> None:
        if self.n_cores == 0:
            return
        free = self._monitor.free
        is_memory_taken = free.get("memory", 0) < sum(
            node["Resources"].get("memory", 0) for node in self._surveyed
        )
        if not self.are_ready and self._setup.home is None and free.get("CPU", 0) < 1:
            self._say(f"Waiting for a core: all {self.n_cores} cores of the cluster are in use.")
        elif self.are_ready and free.get("CPU", 0) >= self.n_cores and is_memory_taken:
            self._say(
                f"Waiting for memory: the cluster's cores are idle, and other work has reserved all but "
                f"{free.get('memory', 0) / 1e9:.2g} GB."
            )

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)
