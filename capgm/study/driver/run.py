"""Runs a study: plans its fits, sends the missing ones to Ray, and records each as it ends."""

import errno
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.driver.agenda import batches, is_done
from capgm.study.driver.forecast import Forecast
from capgm.study.driver.progress import Progress
from capgm.study.driver.stopping import StopRequests, stop_requests
from capgm.study.fitting import load_tables
from capgm.study.plan import Fit, StudyPlan
from capgm.study.record.outcome import new_record
from capgm.study.record.results import StudyResults, results_csv, stored_results
from capgm.study.record.session import Session
from capgm.study.record.store import RECORDS, RESULTS, Store, own_store
from capgm.study.tracking import Destination, Tracker

if TYPE_CHECKING:
    from capgm.study.execution.scheduler import Scheduler


class RunSummary(NamedTuple):
    results: StudyResults
    files: dict[str, str]  # what `render` made
    n_computed: int
    n_failed: int


def run_study(
    study: StudyPlan,
    folder: Path,
    *,
    address: str | None = None,
    workers: int | None = None,
    destination: Destination | None = None,
    render: Callable[[StudyResults], dict[str, str]] | None = None,
) -> RunSummary:
    """`render` makes files, by name and text, for the folder and MLflow. No destination means no tracking."""
    with stop_requests() as stop, _explaining_full_disk(folder), own_store(folder) as store:
        tracker = None
        if destination is not None:
            store.manifest.tracking = destination.stored(folder)
            tracker = Tracker(store, destination)
        try:
            session = Session(study, store)
            try:
                n_computed = _compute(study, session, address, workers, tracker, stop)
            except BaseException:
                if store.manifest.plan:
                    with suppress(OSError):
                        _save_results(store)
                raise
            results, csv = _save_results(store)
            if tracker:
                tracker.catch_up()
            files = render(results) if render else {}
            for name, text in files.items():
                store.write(name, text)
            if tracker:
                tracker.finish({RESULTS: csv, **files})
        except BaseException:
            if tracker:
                tracker.abandon()
            raise
    n_failed = sum(not store.journal.entries[key].ok for key in session.asked)
    return RunSummary(results, files, n_computed, n_failed)


def _compute(
    study: StudyPlan,
    session: Session,
    address: str | None,
    workers: int | None,
    tracker: Tracker | None,
    stop: StopRequests,
) -> int:
    store = session.store
    earlier_keys = store.planned_keys()
    forecast = Forecast.from_earlier_runs(store.manifest.plan, store.journal)
    n_computed, scheduler = 0, None
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # Ray prints its own messages there
        for fits in batches(study, store.journal):
            session.plan(fits)
            missing = [fit for fit in fits if not is_done(fit, store.journal)]
            print(f"{study.name}: {len(missing):,} of {len(fits):,} fits to run", file=sys.stderr)
            if not missing:
                continue
            scheduler = scheduler or _connect(stack, study, address, workers)
            if tracker:
                tracker.start()
            _run_fits(missing, scheduler, session, forecast, stop)
            n_computed += len(missing)
    if n_set_aside := session.n_set_aside(earlier_keys):
        warnings.warn(
            f"{n_set_aside:,} earlier fit(s) no longer belong to the study. They are left out of the tables "
            f"and kept in {store.folder / RECORDS}, so going back to their settings computes nothing.",
            CapgmWarning,
            stacklevel=1,
        )
    return n_computed


def _connect(stack: ExitStack, study: StudyPlan, address: str | None, workers: int | None) -> "Scheduler":
    from capgm.study.execution.cluster import ray_session
    from capgm.study.execution.scheduler import Scheduler

    setup = stack.enter_context(ray_session(address, workers))
    return Scheduler(setup, load_tables(study), workers)


def _run_fits(
    fits: list[Fit], scheduler: "Scheduler", session: Session, forecast: Forecast, stop: StopRequests
) -> None:
    with closing(Progress(fits, forecast)) as progress, stop.deferred():
        for outcomes in scheduler.run(fits):
            ended = [(fit, new_record(fit, outcome)) for fit, outcome in outcomes]
            session.record([record for _, record in ended], scheduler.n_cores)
            progress.update(ended, scheduler.n_cores)
            stop.check()


def _save_results(store: Store) -> tuple[StudyResults, str]:
    store.save_manifest()
    results = stored_results(store)
    csv = results_csv(results.frame)
    store.write(RESULTS, csv)
    return results, csv


@contextmanager
def _explaining_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise CapgmError(
            f"The disk is full: cannot write to {folder} ({error.strerror}). The fits recorded so far are "
            "safe. Free some space and run the same command again."
        ) from error
