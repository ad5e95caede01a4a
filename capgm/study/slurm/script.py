"""The batch script that runs a study."""

import math
import re
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

from capgm.errors import CapgmError
from capgm.study.plan import StudyPlan
from capgm.study.slurm import job
from capgm.study.slurm.allocation import MEBIBYTE, memory_to_request

LOG = "job.log"
USUAL_CPUS = 8
_LEAST_BYTES_PER_CPU = 2000 * MEBIBYTE
_MOST_BYTES_PER_CPU = 3 * 10**9  # larger tasks leave some of a node's CPUs idle
_TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}")
_OURS = re.compile(r"--(output|error|open-mode|signal|chdir|array|wrap|wait|quiet)(=.*)?|-[oeDaWQ].*")
_ABOUT_MEMORY = re.compile(r"--(mem|mem-per-cpu|mem-per-gpu|exclusive)(=.*)?")


class Request(NamedTuple):
    """What to ask Slurm for."""

    nodes: int
    cpus: int  # on each node
    time: str | None  # None for the partition's default
    options: list[str]  # for sbatch, each as it would be typed


def job_name(study: StudyPlan) -> str:
    return "capgm-" + re.sub(r"[^\w.-]", "_", study.name, flags=re.ASCII)


def batch_script(study: StudyPlan, folder: Path, request: Request, arguments: list[str]) -> str:
    """`arguments` are those of `capgm run`, except --out."""
    if request.time is not None and not _TIME.fullmatch(request.time):
        raise CapgmError(
            "--time must be a number of minutes, or a time such as 2:00:00 or 1-12:00:00. Got "
            f"{request.time!r}."
        )
    extra = [_checked_words(option) for option in request.options]
    directives = [
        f"--job-name={job_name(study)}",
        f"--nodes={request.nodes}",
        "--ntasks-per-node=1",
        f"--cpus-per-task={request.cpus}",
    ]
    if not any(_ABOUT_MEMORY.fullmatch(word) for words in extra for word in words):
        directives.append(f"--mem-per-cpu={_mebibytes_per_cpu(study, request.cpus)}M")
    if request.time is not None:
        directives.append(f"--time={request.time}")
    directives += [f"--output={LOG}", "--open-mode=append", "--requeue", "--no-kill"]
    directives += [f"--signal=B:USR1@{job.SECONDS_OF_WARNING}", *map(shlex.join, filter(None, extra))]
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {directive}" for directive in directives),
        "unset RAY_ADDRESS  # it would override the job's nodes",
        f"cd {shlex.quote(str(Path.cwd()))} || exit 2",
        "# This is `capgm run`. Shortly before the time limit it stops, and puts the job back in the queue.",
        "exec " + shlex.join([sys.executable, "-m", job.__name__, str(folder.absolute()), *arguments]),
    ]
    return "\n".join(lines) + "\n"


def _checked_words(option: str) -> list[str]:
    try:
        words = shlex.split(option)
    except ValueError as error:
        raise CapgmError(f"Cannot read --sbatch {option!r}: {str(error).lower()}.") from None
    if words and not (words[0].startswith("-") and all(map(str.isprintable, words))):
        raise CapgmError(f'--sbatch takes options of sbatch, such as "--partition=long". Got {option!r}.')
    if ours := next(filter(_OURS.fullmatch, words), None):
        raise CapgmError(
            f"--sbatch cannot set {ours}, because capgm would be unable to follow or resume the job."
        )
    return words


def _mebibytes_per_cpu(study: StudyPlan, n_cpus: int) -> int:
    largest = max(cell.demands.peak_memory for cell in study.cells)
    on_a_node = memory_to_request(max(largest, n_cpus * min(largest, _MOST_BYTES_PER_CPU)))
    return math.ceil(max(on_a_node / n_cpus, _LEAST_BYTES_PER_CPU) / MEBIBYTE)
