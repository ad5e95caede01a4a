"""What Slurm has given the job that this process is in, read from the job's variables."""

import os
import re
import socket
from typing import NamedTuple

from joblib import cpu_count

from capgm.errors import CapgmError
from capgm.study.slurm.commands import call

MEBIBYTE = 2**20
# Tasks get the job's memory on a node, minus that of the driver and of Ray's object store.
_STORE_FRACTION, _LARGEST_STORE_BYTES, _SMALLEST_STORE_BYTES = 0.2, 4 * 10**9, 10**8
_DRIVER_BYTES = 10**9


class Share(NamedTuple):
    """A job's part of one node."""

    node: str
    n_cores: int
    memory: int | None = None  # bytes, or None for all that the node has

    @property
    def store_memory(self) -> int | None:
        if self.memory is None:
            return None
        return int(min(max(_STORE_FRACTION * self.memory, _SMALLEST_STORE_BYTES), _LARGEST_STORE_BYTES))

    @property
    def task_memory(self) -> int | None:
        if self.memory is None or self.store_memory is None:
            return None
        return max(self.memory - self.store_memory - _DRIVER_BYTES, self.memory // 2)


class Allocation(NamedTuple):
    here: Share  # it has no cores if this machine is not one of the job's, as after salloc
    others: list[Share]


def memory_to_request(task_memory: int) -> int:
    """The share of a node that leaves this much to the tasks."""
    return int((task_memory + _DRIVER_BYTES) / (1 - _STORE_FRACTION))


def current_allocation() -> Allocation | None:
    """None outside a job, and in a step of several tasks, each of which must keep to its own cores."""
    nodes, cores = os.environ.get("SLURM_JOB_NODELIST"), os.environ.get("SLURM_JOB_CPUS_PER_NODE")
    if not (os.environ.get("SLURM_JOB_ID") and nodes and cores):
        return None
    if os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1":
        return None
    names = call("scontrol", "show", "hostnames", nodes).split() if re.search(r"[\[,]", nodes) else [nodes]
    counts = _expand_counts(cores)
    if len(names) != len(counts):
        raise CapgmError(
            f"SLURM_JOB_CPUS_PER_NODE ({cores}) does not match SLURM_JOB_NODELIST ({nodes}). Give "
            "`--address local` to use only this machine."
        )
    shares = {name: Share(name, count, _memory(count)) for name, count in zip(names, counts, strict=True)}
    own_name = os.environ.get("SLURMD_NODENAME") or socket.gethostname().partition(".")[0]
    here = shares.pop(own_name, Share(own_name, 0))
    if "SLURM_STEP_ID" in os.environ:  # as under `srun --pty`, which may be bound to fewer cores
        here = here._replace(n_cores=min(here.n_cores, cpu_count()))
    return Allocation(here, list(shares.values()))


def _expand_counts(text: str) -> list[int]:
    """72(x2),36 stands for 72, 72 and 36."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, n_nodes in groups for _ in range(int(n_nodes or 1))]


def _memory(n_cores: int) -> int | None:
    """Zero means all of the node's."""
    for name, factor in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", n_cores)):
        if (mebibytes := os.environ.get(name, "")).isdecimal():
            return int(mebibytes) * factor * MEBIBYTE or None
    return None
