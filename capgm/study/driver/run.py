"""Runs a study: plans its fits, sends the missing ones to Ray, and records each as it ends."""

import errno
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from capgm.errors import CapgmError
from capgm.study.driver.batches import batches
from capgm.study.driver.forecast import Forecast
from capgm.study.driver.notices import NEW, REPEATED, announce_work, give_closing_notices, kind_of_work
from capgm.study.driver.progress import Progress
from capgm.study.driver.ray_output import filtered_to_stderr
from capgm.study.driver.session import Session
from capgm.study.plan import Fit, StudyPlan
from capgm.study.record.activity import ACTIVITY
from capgm.study.record.checkpoints import StudyCheckpoints
from capgm.study.record.kept_models import with_its_model
from capgm.study.record.results import StudyResults, results_csv
from capgm.study.record.store import RESULTS, Store, own_store, replace_file
from capgm.study.stopping import StopRequests, stop_requests
from capgm.study.stored_results import stored_results
from capgm.study.tracking import Destination, Tracker

if TYPE_CHECKING:
    from capgm.study.execution.scheduler import Scheduler


class RunSummary(NamedTuple):
    results: StudyResults
    files: dict[str, str]  # what `render` made
    work: Counter[str]  # how many fits had each `kind_of_work`
    n_failed: int
    n_incomplete: int  # good fits that lack a measure or a model, because getting it failed

    @property
    def has_failures(self) -> bool:
        return bool(self.n_failed or self.n_incomplete)

    @property
    def n_computed(self) -> int:
        return self.work[NEW] + self.work[REPEATED]


def run_study(
    study: StudyPlan,
    folder: Path,
    *,
    address: str | None = None,
    workers: int | None = None,
    rescore: bool = False,
    destination: Destination | None = None,
    summaries_only: bool = False,
    render: Callable[[StudyResults], dict[str, str]] | None = None,
) -> RunSummary:
    """`render` makes files, by name and text, for the folder and MLflow. No destination means no tracking."""
    with stop_requests() as stop, _explaining_full_disk(folder), own_store(folder) as store:
        tracker = None
        if destination is not None:
            store.manifest.tracking = destination.stored(folder)
            tracker = Tracker(store, destination, summaries_only)
        try:
            session = Session(study, store, rescore)
            try:
                work = _compute(study, session, address, workers, tracker, stop)
            except BaseException:
                if store.manifest.plan:
                    with suppress(OSError):
                        _save_results(store)
                raise
            results = _save_results(store)
            if tracker:
                tracker.catch_up()
            files = render(results) if render else {}
            for name, text in files.items():
                store.write(name, text)
            if tracker:
                tracker.finish([RESULTS, *files])
        except BaseException:
            if tracker:
                tracker.abandon()
            raise
    n_remaining = Counter(fit.order.is_repeat for fit in session.ledger.remaining(session.asked))
    return RunSummary(results, files, work, n_failed=n_remaining[False], n_incomplete=n_remaining[True])


def _compute(
    study: StudyPlan,
    session: Session,
    address: str | None,
    workers: int | None,
    tracker: Tracker | None,
    stop: StopRequests,
) -> Counter[str]:
    store = session.store
    earlier_keys = store.planned_keys()
    forecast = Forecast.from_earlier_runs(store.manifest.plan, store.journal)
    work, scheduler, checkpoints = Counter[str](), None, StudyCheckpoints(store.folder)
    with ExitStack() as stack:
        stack.enter_context(filtered_to_stderr())
        for number, fits in enumerate(batches(study, session.ledger)):
            if number == 0:
                checkpoints.remove(session.ledger.refitted)
            session.plan(fits)
            missing = session.ledger.remaining(fits)
            announce_work(study.name, missing, len(fits))
            if not missing:
                continue
            scheduler = scheduler or _connect(stack, study, checkpoints, address, workers)
            if tracker:
                tracker.start()
            _run_fits(missing, scheduler, session, checkpoints, forecast, stop)
            work.update(map(kind_of_work, missing))
    # Any remaining checkpoints belong to earlier settings, unless flags made this run skip some fits.
    checkpoints.remove(
        key for key in checkpoints.fit_keys if not study.overrides or key in store.journal.entries
    )
    give_closing_notices(session, earlier_keys)
    return work


def _connect(
    stack: ExitStack,
    study: StudyPlan,
    checkpoints: StudyCheckpoints,
    address: str | None,
    workers: int | None,
) -> "Scheduler":
    from capgm.study.execution.cluster import ray_session
    from capgm.study.execution.scheduler import Scheduler
    from capgm.study.execution.worker import with_kernels

    setup = stack.enter_context(ray_session(address, workers))
    scheduler = Scheduler(with_kernels(setup, study), study.tables, checkpoints, workers)
    return stack.enter_context(closing(scheduler))


def _run_fits(
    fits: list[Fit],
    scheduler: "Scheduler",
    session: Session,
    checkpoints: StudyCheckpoints,
    forecast: Forecast,
    stop: StopRequests,
) -> None:
    with closing(Progress(fits, forecast)) as progress, stop.deferred():
        for ended in scheduler.run(with_its_model(fit, session.store.folder) for fit in fits):
            session.record(ended, scheduler.n_cores)
            checkpoints.remove(fit.key for fit, _ in ended)
            progress.update(ended, scheduler.n_cores, scheduler.running)
            session.report(progress.describe_running)
            stop.check()


def _save_results(store: Store) -> StudyResults:
    store.save_manifest()
    (store.folder / ACTIVITY).unlink(missing_ok=True)
    results = stored_results(store)
    replace_file(store.folder / RESULTS, map(str.encode, results_csv(results.frame)))
    return results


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
