"""Runs a study as a job on a cluster's head, and brings its results back."""

import sys
from pathlib import Path
from typing import NamedTuple

from capgm.common.messages import say
from capgm.common.words import counted
from capgm.study.execution.jobs import Jobs
from capgm.study.plan import StudyPlan
from capgm.study.record.results import StudyResults
from capgm.study.remote.submission import Submission, receive, sending_command
from capgm.study.remote.transfer import count_kept_models
from capgm.study.stored_results import stored_results
from capgm.study.tracking import Destination
from capgm.study.tracking.credentials import credentials_in_environment, hide_in_uri
from capgm.study.tracking.destination import checked_destination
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
    # The head itself logs to --tracking-uri, unless that is a file here. Other stores are filled from here.
    head_uri = options.tracking_uri if _is_for_head(options.tracking_uri) else None
    destination, credentials = None, {}
    if head_uri is not None:
        credentials = credentials_in_environment()
        if hide_in_uri(head_uri) == head_uri:
            flags = [*flags, f"--tracking-uri={head_uri}"]
        else:
            credentials["MLFLOW_TRACKING_URI"] = head_uri
    else:
        destination = options.destination(study, folder)
    submission = None if fetch else Submission(study, remote_folder, flags)

    jobs, status = Jobs(options.address), 0
    if submission is not None:
        if job_id := jobs.writing(remote_folder):
            say(f"Job {job_id} is already running in {remote_folder}. Following it instead.")
        else:
            job_id = submission.start(jobs, folder, credentials)
            say(f"Started job {job_id}, which keeps its results in {remote_folder} on the head.")
        status = _follow(jobs, job_id)
    if status > 1:
        say(
            "capgm: the job did not finish. The same command resumes it, and --fetch downloads "
            f"{remote_folder}."
        )
        return Submitted(status, None)
    jobs.wait(sending := jobs.start(sending_command(remote_folder)))
    store = receive(log := jobs.log(sending), study, folder, destination, options.summaries_only)
    if n_models := count_kept_models(log):
        say(
            f"The head has {counted(n_models, 'kept model')} in {remote_folder}/models. Copy that folder "
            f"into {folder} to use them here. Otherwise they are refitted when needed."
        )
    return Submitted(status, stored_results(store))


def _is_for_head(tracking_uri: str | None) -> bool:
    """A relative path would lead into the job's own folder, which is deleted when it ends."""
    if not tracking_uri:
        return False
    checked_destination(tracking_uri, "")
    file = Destination(tracking_uri, "").sqlite_file
    return file is None or file.expanduser().is_absolute()


def _follow(jobs: Jobs, job_id: str) -> int:
    try:
        return jobs.wait(job_id, sys.stderr.write)
    except KeyboardInterrupt:
        say(f"The job is still running. To stop it: ray job stop --address {jobs.address} {job_id}")
        raise
