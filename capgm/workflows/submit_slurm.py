"""Runs a study as a Slurm job, follows it, and submits it again if Slurm ended it before it was done."""

import shlex
from pathlib import Path

from capgm.common.messages import say
from capgm.errors import CapgmError
from capgm.study.plan import StudyPlan
from capgm.study.record.store import open_store, own_store
from capgm.study.slurm.commands import require_program
from capgm.study.slurm.job import (
    NO_PROGRESS,
    OUT_OF_TIME,
    exit_status,
    forget_earlier_jobs,
    forget_exit_status,
    progress_mark,
)
from capgm.study.slurm.queue import INTERRUPTED, Job
from capgm.study.slurm.script import LOG, Request, batch_script
from capgm.study.stored_results import stored_results
from capgm.study.tracking.credentials import hide_in_uri
from capgm.workflows.run import RunOptions, check_run
from capgm.workflows.submit import Submitted


def write_script(
    study: StudyPlan, folder: Path, options: RunOptions, request: Request, arguments: list[str]
) -> str:
    """`arguments` are those of `capgm run`, except --out and --tracking-uri."""
    if options.tracking_uri and not _secret_variables(options):
        arguments = [*arguments, f"--tracking-uri={options.tracking_uri}"]
    return batch_script(study, folder, request, arguments)


def submit_to_slurm(study: StudyPlan, folder: Path, options: RunOptions, script: str) -> Submitted:
    require_program("sbatch")
    if job := Job.active_in(folder):
        say(f"Job {job.id} is already queued or running for {folder}. Following it instead.")
    else:
        # Report errors now, instead of after a wait in the queue.
        options.destination(study, folder)
        check_run(study, folder, options)
        with own_store(folder):
            forget_earlier_jobs(folder)
            job = _submit(folder, script, options)
    while True:
        before = progress_mark(folder)
        state = _follow(job)
        status = 0 if state == "COMPLETED" else exit_status(folder)
        if status in (0, 1):
            return Submitted(status, stored_results(open_store(folder)))
        if state == "CANCELLED" or not (state in INTERRUPTED or status == OUT_OF_TIME):
            say(f"capgm: job {job.id} did not finish ({state.lower()}). The same command resumes it.")
            return Submitted(status or 2, None)
        if status != OUT_OF_TIME and progress_mark(folder) == before:
            said = f"Job {job.id} made no progress ({state.lower()}). The same command resumes it."
            raise CapgmError(NO_PROGRESS if state == "TIMEOUT" else said)
        say(f"Job {job.id} ended before the study finished. Submitting another.")
        forget_exit_status(folder)  # or a job that fails to start would seem to have run out of time too
        job = _submit(folder, script, options)


def _submit(folder: Path, script: str, options: RunOptions) -> Job:
    job = Job.submit(folder, script, _secret_variables(options))
    say(f"Submitted job {job.id}. Its log is {job.folder / LOG}.")
    return job


def _secret_variables(options: RunOptions) -> dict[str, str]:
    """A password stays out of the script, which is a file."""
    uri = options.tracking_uri
    return {"MLFLOW_TRACKING_URI": uri} if uri and hide_in_uri(uri) != uri else {}


def _follow(job: Job) -> str:
    try:
        return job.follow()
    except KeyboardInterrupt:
        cancel = shlex.join(["scancel", *job.selectors, job.id])
        say(f"The job continues, and the same command reconnects to it. To cancel it: {cancel}")
        raise
