"""A Ray that spans a Slurm allocation. The driver holds its head, and `srun` starts the other nodes."""

import json
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import ray

from capgm.common.messages import say, warn
from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.study.execution import joining_node
from capgm.study.execution.connecting import LOOPBACK, private_ray
from capgm.study.execution.scratch import scratch_folder
from capgm.study.process_group import process_group
from capgm.study.slurm.allocation import Allocation, Share
from capgm.study.slurm.commands import require_program

_SECONDS_TO_JOIN = 120  # the study then starts with the nodes that it has, and takes the rest as they come
_SECONDS_TO_LEAVE = 10
# srun would apply these, which describe the job's first step, to a step of one task.
_OF_ANOTHER_STEP = (
    *("SLURM_NTASKS", "SLURM_NPROCS", "SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK", "SLURM_TRES_PER_TASK"),
    *("SLURM_CPU_BIND", "SLURM_DISTRIBUTION", "SLURM_MEM_PER_"),
)


@contextmanager
def ray_on_allocation(allocation: Allocation) -> Iterator[None]:
    """No port or folder is fixed, so jobs can share a node. Clients need the token."""
    token, steps = secrets.token_hex(32), list[_Step]()
    with ExitStack() as stack:
        group = stack.enter_context(process_group(stack.enter_context(scratch_folder())))
        stack.callback(_end, steps)
        stack.enter_context(private_ray(allocation.here, _head_ip(allocation.others[0].node), token))
        head = ray.get_runtime_context().gcs_address
        for share in allocation.others:
            steps.append(_Step(share, head, token, group))
            stack.callback(steps[-1].expect_end)
        deadline = time.monotonic() + _SECONDS_TO_JOIN
        for step in steps:
            step.has_answered.wait(max(deadline - time.monotonic(), 0))
        if allocation.here.n_cores == 0 and all(step.process.poll() is not None for step in steps):
            raise CapgmError(
                "None of the Slurm job's nodes could start. If the job has ended, exit its shell, or give "
                "`--address local` to use this machine."
            )
        n_nodes = sum(step.has_joined for step in steps) + (allocation.here.n_cores > 0)
        say(f"Using {counted(n_nodes, 'node')} of Slurm job {os.environ['SLURM_JOB_ID']}.")
        yield


class _Step:
    """One node's `srun`. Each node has its own, since their cores differ and they fail one by one."""

    def __init__(self, share: Share, head: str, token: str, group: int) -> None:
        self.has_answered, self.has_joined = threading.Event(), False
        self._node, self._is_wanted = share.node, True
        inherited = {
            name: value for name, value in os.environ.items() if not name.startswith(_OF_ANOTHER_STEP)
        }
        self.process = subprocess.Popen(
            [
                require_program("srun"),
                *("--nodes=1", "--ntasks=1", f"--nodelist={share.node}", f"--cpus-per-task={share.n_cores}"),
                *("--overlap", "--export=ALL", "--mpi=none"),
                *(sys.executable, "-m", joining_node.__name__, head, json.dumps(share)),
            ],
            env=inherited | {"RAY_AUTH_TOKEN": token},  # other users can read a command line
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            process_group=group,
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def expect_end(self) -> None:
        self._is_wanted = False

    def _listen(self) -> None:
        last_lines: list[str] = []
        with self.process:
            for line in filter(None, map(str.strip, self.process.stdout or ())):
                last_lines = [] if joining_node.JOINED in line else [*last_lines[-2:], line]
                if joining_node.JOINED in line:
                    self.has_joined = True
                    self.has_answered.set()
        if self._is_wanted:
            event = "has left the study" if self.has_joined else "could not join the study"
            said = " | ".join(last_lines) or f"srun ended with status {self.process.returncode}"
            warn(f"The node {self._node} {event}: {said}")
        self.has_answered.set()


def _end(steps: list[_Step]) -> None:
    """A node leaves by itself once the head has ended. For one that does not, srun cancels its step."""
    _wait_for(steps)
    for step in steps:
        step.process.terminate()
    _wait_for(steps)


def _wait_for(steps: list[_Step]) -> None:
    deadline = time.monotonic() + _SECONDS_TO_LEAVE
    for step in steps:
        with suppress(subprocess.TimeoutExpired):
            step.process.wait(max(deadline - time.monotonic(), 0))


def _head_ip(other_node: str) -> str:
    if os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") == "0":  # Ray's switch for loopback alone
        return LOOPBACK
    for host in (other_node, socket.gethostname()):  # a node's name in Slurm need not be a host's
        with suppress(OSError):
            return joining_node.address_towards(host)
    raise CapgmError(
        f"Cannot find a network route to {other_node}. Give `--address local` to use only this node."
    )
