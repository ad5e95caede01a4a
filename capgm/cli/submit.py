"""Run a study on a cluster through Ray's Jobs API, and bring its results back.

The job outlives this command. Give the same command again to follow it.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from capgm.cli import run as run_here

if TYPE_CHECKING:
    from capgm.study.execution.jobs import Jobs
    from capgm.study.plan import StudyPlan

_PASSED_ON = ("replicates", "methods", "effects", "seed", "workers", "tracking_uri", "experiment")
_SWITCHES = ("published", "no_tracking")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # --address is the dashboard's here
    run_here.add_arguments(parser)
    job = parser.add_argument_group("the job")
    job.add_argument(
        "--address", metavar="URL", help="the head's dashboard (default: http://127.0.0.1:8265, or Ray's own)"
    )
    job.add_argument(
        "--remote-out", metavar="DIR", help="on the head (default: ~/capgm-results/<study name>)"
    )
    job.add_argument("--fetch", action="store_true", help="start nothing; bring back the results so far")


def run(arguments: argparse.Namespace) -> int:
    from capgm.report.tables import render_tables
    from capgm.study.execution.jobs import Jobs
    from capgm.study.record.results import stored_results
    from capgm.study.remote import submission
    from capgm.study.tracking import choose_destination

    if arguments.dry_run:
        return run_here.run(arguments)
    study, folder = run_here.checked_study(arguments)
    remote_folder = arguments.remote_out or f"capgm-results/{study.name}"
    if not remote_folder.startswith(("/", "~")):
        remote_folder = f"~/{remote_folder}"  # the job's own folder is deleted when it ends
    destination = None
    if not (arguments.no_tracking or arguments.tracking_uri):  # the head itself logs to a URI
        destination = choose_destination(folder, None, arguments.experiment or study.name)

    jobs = Jobs(arguments.address)
    status = 0 if arguments.fetch else _run_job(jobs, study, folder, remote_folder, arguments)
    if status > 1:
        _say(f"capgm: the job did not finish. The same command resumes it, and --fetch gets {remote_folder}.")
        return status
    jobs.wait(sending := jobs.start(submission.sending_command(remote_folder)))
    store = submission.receive(jobs.log(sending), study, folder, destination)
    results = stored_results(store)
    print(render_tables(*results, published=arguments.published), end="")
    _say(f"{len(results.frame):,} of the {results.about['planned']:,} fits are in {folder}.")
    return status


def _run_job(
    jobs: "Jobs", study: "StudyPlan", folder: Path, remote_folder: str, arguments: argparse.Namespace
) -> int:
    from capgm.study.remote.submission import stage

    if job_id := jobs.writing(remote_folder):
        _say(f"Job {job_id} is already at work on {remote_folder}. Following it, and submitting nothing.")
    else:
        with tempfile.TemporaryDirectory(prefix="capgm-") as staging:
            command = stage(study, folder, remote_folder, _flags(arguments), Path(staging))
            job_id = jobs.start(command, Path(staging), writes=remote_folder)
        _say(f"Started job {job_id}, which keeps its results in {remote_folder} on the head.")
    try:
        return jobs.wait(job_id, sys.stderr.write)
    except KeyboardInterrupt:
        _say(f"The job goes on. To end it: ray job stop --address {jobs.address} {job_id}")
        raise


def _flags(arguments: argparse.Namespace) -> list[str]:
    flags = [f"--{name.replace('_', '-')}" for name in _SWITCHES if getattr(arguments, name)]
    for name in _PASSED_ON:
        if (value := getattr(arguments, name)) is not None:
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            flags.append(f"--{name.replace('_', '-')}={text}")
    return flags


def _say(message: str) -> None:
    print(message, file=sys.stderr)
