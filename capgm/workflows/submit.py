"""Runs a study as a job on a cluster's head, and brings its results back."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from capgm.study.execution.jobs import Jobs
from capgm.study.plan import StudyPlan
from capgm.study.record.results import StudyResults, stored_results
from capgm.study.remote import submission
from capgm.study.tracking import choose_destination
from capgm.workflows.run import RunOptions


class Submitted(NamedTuple):
    status: int  # that of `capgm run` on the head
    results: StudyResults | None  # None if the job did not finish


def submit_study(
    study: StudyPlan, folder: Path, options: RunOptions, flags: list[str], remote_out: str | None, fetch: bool
) -> Submitted:
    """`options.address` is the head's dashboard, and `flags` are for `capgm run` there."""
    remote_folder = remote_out or f"capgm-results/{study.name}"
    if not remote_folder.startswith(("/", "~")):
        remote_folder = f"~/{remote_folder}"  # the job's own folder is deleted when it ends
    destination = None
    if not (options.no_tracking or options.tracking_uri):  # the head itself logs to a URI
        destination = choose_destination(folder, None, options.experiment or study.name)

    jobs = Jobs(options.address)
    status = 0 if fetch else _run_job(jobs, study, folder, remote_folder, flags)
    if status > 1:
        _say(f"capgm: the job did not finish. The same command resumes it, and --fetch gets {remote_folder}.")
        return Submitted(status, None)
    jobs.wait(sending := jobs.start(submission.sending_command(remote_folder)))
    store = submission.receive(jobs.log(sending), study, folder, destination)
    return Submitted(status, stored_results(store))


def _run_job(jobs: Jobs, study: StudyPlan, folder: Path, remote_folder: str, flags: list[str]) -> int:
    if job_id := jobs.writing(remote_folder):
        _say(f"Job {job_id} is already at work on {remote_folder}. Following it, and submitting nothing.")
    else:
        with tempfile.TemporaryDirectory(prefix="capgm-") as staging:
            command = submission.stage(study, folder, remote_folder, flags, Path(staging))
            job_id = jobs.start(command, Path(staging), writes=remote_folder)
        _say(f"Started job {job_id}, which keeps its results in {remote_folder} on the head.")
    try:
        return jobs.wait(job_id, sys.stderr.write)
    except KeyboardInterrupt:
        _say(f"The job goes on. To end it: ray job stop --address {jobs.address} {job_id}")
        raise


def _say(message: str) -> None:
    print(message, file=sys.stderr)
