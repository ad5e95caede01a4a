"""Stand-ins for sbatch, srun, squeue and scontrol, whose jobs and nodes are processes of this machine.

They take only options that Slurm's manual pages give, and set the variables and print the output that those
describe. The first argument is the program's name. STAND_IN_SLURM is a folder with a file for each job.
"""

import argparse
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

FOLDER = Path(os.environ["STAND_IN_SLURM"])


def parser(values, switches):
    made = argparse.ArgumentParser(allow_abbrev=False)
    for name in values.split():
        made.add_argument(f"--{name}")
    for name in switches.split():
        made.add_argument(f"--{name}", action="store_true")
    return made


def set_state(job, state):
    (FOLDER / "next").write_text(state)
    (FOLDER / "next").replace(FOLDER / f"{job}.state")


def sbatch(words):
    flag, script = words
    assert flag == "--parsable"
    lines = re.findall(r"^#SBATCH (.*)", Path(script).read_text(), re.MULTILINE)
    options = parser(
        "job-name nodes ntasks-per-node cpus-per-task mem mem-per-cpu time output open-mode signal partition",
        "requeue no-kill",
    ).parse_args(shlex.split(" ".join(lines)))
    if options.partition not in (None, "long"):
        sys.exit("sbatch: error: Batch job submission failed: Invalid partition name specified")
    job = str(101 + len(list(FOLDER.glob("*.state"))))
    if (endings := FOLDER / "endings").exists():  # the job does not run, and is found in this state
        ending, *later = endings.read_text().split()
        endings.write_text(" ".join(later))
        set_state(job, ending)
    else:
        set_state(job, "PENDING")
        command = [sys.executable, __file__, "controller", job, script, json.dumps(vars(options))]
        with (FOLDER / "controller.log").open("a") as log:
            subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
    print(job)


def controller(words):
    """Runs a job's script, again after a requeue. A test leaves the file `warn` to bring the limit near."""
    job, script, options = words[0], words[1], json.loads(words[2])
    n_nodes, n_restarts = int(options["nodes"]), 0
    while True:
        variables = {
            "SLURM_JOB_ID": job,
            "SLURM_JOB_NUM_NODES": str(n_nodes),
            "SLURM_JOB_NODELIST": f"tux[1-{n_nodes}]" if n_nodes > 1 else "tux1",
            "SLURM_JOB_CPUS_PER_NODE": options["cpus_per_task"] + f"(x{n_nodes})" * (n_nodes > 1),
            "SLURM_CPUS_PER_TASK": options["cpus_per_task"],
            "SLURM_NTASKS_PER_NODE": options["ntasks_per_node"],
            "SLURM_MEM_PER_CPU": options["mem_per_cpu"].removesuffix("M"),
            "SLURMD_NODENAME": "tux1",
        } | ({"SLURM_RESTART_COUNT": str(n_restarts)} if n_restarts else {})
        with open(options["output"], "a" if options["open_mode"] == "append" else "w") as log:
            shell = subprocess.Popen(
                ["bash", script], env=os.environ | variables, stdout=log, stderr=log, process_group=0
            )
        set_state(job, "RUNNING")
        while shell.poll() is None and not (FOLDER / "requeue").exists():
            with suppress(FileNotFoundError):
                (FOLDER / "warn").unlink()
                shell.send_signal(signal.Signals[f"SIG{re.fullmatch('B:(.*)@.*', options['signal'])[1]}"])
            time.sleep(0.1)
        if not (FOLDER / "requeue").exists():
            return set_state(job, "FAILED" if shell.returncode else "COMPLETED")
        assert options["requeue"]
        (FOLDER / "requeue").unlink()
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)
        shell.wait()
        set_state(job, "PENDING")
        n_nodes, n_restarts = 1, n_restarts + 1  # one node is quicker to start


def srun(words):
    made = parser("nodes ntasks nodelist cpus-per-task export mpi", "overlap")
    made.add_argument("command", nargs=argparse.REMAINDER)
    options = made.parse_args(words)
    assert (options.nodes, options.ntasks, options.export) == ("1", "1", "ALL")
    if options.nodelist == "down":
        sys.exit(
            "srun: error: Unable to create step for job 7: Requested node configuration is not available"
        )
    variables = {"SLURMD_NODENAME": options.nodelist, "SLURM_CPUS_PER_TASK": options.cpus_per_task}
    os.execve(options.command[0], options.command, os.environ | variables)


def squeue(words):
    options = parser("states jobs format", "noheader").parse_args(words)
    assert options.noheader and options.states == "all"
    if not (file := FOLDER / f"{options.jobs}.state").exists():
        sys.exit("slurm_load_jobs error: Invalid job id specified")
    state = file.read_text()
    print(options.format.replace("%T", state).replace("%r", "Priority" if state == "PENDING" else "None"))


def scontrol(words):
    match words:
        case ["show", "hostnames", names]:
            for name in names.split(","):
                found = re.fullmatch(r"(\w+)\[(\d+)-(\d+)\]", name)
                numbers = range(int(found[2]), int(found[3]) + 1) if found else [""]
                print(*(f"{found[1] if found else name}{number}" for number in numbers), sep="\n")
        case ["requeue", job]:
            assert (FOLDER / f"{job}.state").read_text() == "RUNNING"
            (FOLDER / "requeue").touch()
        case _:
            sys.exit(f"invalid keyword: {words[0]}")


if __name__ == "__main__":
    with (FOLDER / "calls").open("a") as calls:
        print(shlex.join(sys.argv[1:]), file=calls)
    globals()[sys.argv[1]](sys.argv[2:])
