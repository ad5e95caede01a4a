"""What a new process pays before any work, once the kernels are in their cache."""

import json
import subprocess
import sys

from benchmarks.results import Effort, Result, Target, figure

_HELP = """
import contextlib, io, json, sys, time
from capgm.cli.main import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["--help"])
print(json.dumps([time.process_time(), len({"numba", "ray", "mlflow"} & set(sys.modules))]))
"""
_KERNELS = """
import json, time
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    from capgm.models import compile_kernels
    compile_kernels()
print(json.dumps([time.process_time(), sum(entry.is_start for _, entry in recorder.buffer)]))
"""


def measure(effort: Effort) -> Result:
    _run(_KERNELS)  # fills the cache
    kernel_seconds, n_compiled = min(_run(_KERNELS) for _ in range(effort.repeats))
    help_seconds, n_heavy = min(_run(_HELP) for _ in range(effort.repeats))
    return Result(
        "CPU seconds of a new process, the best of the repeats.",
        ["Process", "Seconds"],
        [["capgm --help", figure(help_seconds)], ["Import, and load every kernel", figure(kernel_seconds)]],
        [
            Target("Functions that a second process compiles", n_compiled, at_most=0),
            Target("Of numba, Ray and MLflow, those that capgm --help loads", n_heavy, at_most=0),
        ],
    )


def _run(code: str) -> list[float]:
    return json.loads(subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True).stdout)
