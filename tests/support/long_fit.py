"""Makes a worker take a short fit for a long one, and hold it after a given checkpoint."""

import os
import time

from capgm.mcmc import run_length
from capgm.models import progress
from capgm.study.execution import keeper

_write = keeper.TaskKeeper.write


def hold_at_gate(gate):
    """A file `gate/SWEEPS-CPUS` holds a task that has those CPUs, once a chain has made those sweeps."""

    def write(self, name, checkpoint):
        n_sweeps = name.rpartition("-")[2].removesuffix(".checkpoint")
        with (gate / "written").open("a") as log:
            print(name, file=log)
        _write(self, name, checkpoint)
        while (gate / f"{n_sweeps}-{self.n_threads}").exists():
            (gate / f"held-{os.getpid()}").touch()
            time.sleep(0.3)
            _write(self, name, checkpoint)  # the driver widens a task only at a checkpoint

    keeper.TaskKeeper.write = write
    run_length.WORK_BETWEEN_STOPS, run_length.WORK_BEFORE_CHECKPOINTS = 1, 0
    keeper._SECONDS_BETWEEN_REPORTS, keeper._BYTES_PER_MESSAGE = 0, 5000
    progress.SECONDS_BETWEEN_LOOKS, progress._SHARE_FOR_LOOKS = 0, 1e9
