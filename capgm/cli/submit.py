"""Run a study as a job on a Ray cluster or, with --slurm, on a Slurm cluster, and follow it.

The job keeps running if this command stops. Run the same command again to reconnect.
"""

import argparse

from capgm.cli import run as run_here
from capgm.common.messages import say
from capgm.errors import CapgmError

_NOT_PASSED_ON = ("study", "out", "data", "address", "tracking_uri", "dry_run")
_OF_RAY, _OF_SLURM = ("address", "remote_out", "fetch"), ("nodes", "cpus", "time", "sbatch")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # --address is the dashboard's here
    run_here.add_arguments(parser)
    job = parser.add_argument_group("a job on a Ray cluster")
    job.add_argument(
        "--address",
        metavar="URL",
        help="the head's dashboard (default: RAY_API_SERVER_ADDRESS if set, otherwise http://127.0.0.1:8265)",
    )
    job.add_argument(
        "--remote-out",
        metavar="DIR",
        help="the study's folder on the head (default: ~/capgm-results/<study name>)",
    )
    job.add_argument("--fetch", action="store_true", help="only download the results so far")

    slurm = parser.add_argument_group("a job on a Slurm cluster")
    slurm.add_argument("--slurm", action="store_true", help="submit with sbatch; --dry-run prints the script")
    slurm.add_argument(
        "--nodes", type=run_here.positive, metavar="N", help="the number of nodes (default: 1)"
    )
    slurm.add_argument("--cpus", type=run_here.positive, metavar="N", help="CPUs per node (default: 8)")
    slurm.add_argument(
        "--time",
        metavar="H:MM:SS",
        help="the time limit, after which the job is requeued (default: the partition's limit)",
    )
    slurm.add_argument(
        "--sbatch",
        action="append",
        metavar="OPTIONS",
        help='more options for sbatch, such as "--partition=long" (default: none)',
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.slurm.script import USUAL_CPUS, Request
    from capgm.workflows.study_outputs import closing_text
    from capgm.workflows.submit import submit_study
    from capgm.workflows.submit_slurm import submit_to_slurm, write_script

    for name in _OF_RAY if arguments.slurm else _OF_SLURM:
        if getattr(arguments, name):
            relation = "cannot be used with" if arguments.slurm else "needs"
            raise CapgmError(f"--{name.replace('_', '-')} {relation} --slurm.")
    if arguments.dry_run and not arguments.slurm:
        return run_here.run(arguments)
    study, folder = run_here.checked_study(arguments)
    options = run_here.run_options(arguments)
    flags = flags_for_head(arguments)
    if arguments.slurm:
        request = Request(
            arguments.nodes or 1, arguments.cpus or USUAL_CPUS, arguments.time, arguments.sbatch or []
        )
        data = [f"--data={arguments.data}"] if arguments.data else []
        script = write_script(study, folder, options, request, [arguments.study, *flags, *data])
        if arguments.dry_run:
            print(script, end="")
            return 0
        status, results = submit_to_slurm(study, folder, options, script)
    else:
        status, results = submit_study(study, folder, options, flags, arguments.remote_out, arguments.fetch)
    if results is not None:
        print(closing_text(results, folder, arguments.published), end="")
        say(f"{len(results.frame):,} of the {results.about['planned']:,} fits are in {folder}.")
    elif arguments.refit:
        say("If the job had started, resume it without --refit, or its new fits will be discarded too.")
    return status


def flags_for_head(arguments: argparse.Namespace) -> list[str]:
    """Every flag of `capgm run` that was given, except those that the job supplies itself."""
    run_here.add_arguments(parser := argparse.ArgumentParser())
    flags = []
    for name, default in vars(parser.parse_args(["STUDY"])).items():
        if name not in _NOT_PASSED_ON and (value := getattr(arguments, name)) != default:
            flag = f"--{name.replace('_', '-')}"
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            flags.append(flag if value is True else f"{flag}={text}")
    return flags
