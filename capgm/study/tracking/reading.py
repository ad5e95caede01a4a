"""A study's results from MLflow alone."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.journal import Record
from capgm.study.record.results import StudyResults, collect_results
from capgm.study.record.store import check_version
from capgm.study.tracking import layout
from capgm.study.tracking.destination import Destination, checked_destination, describe_problem

if TYPE_CHECKING:
    from mlflow.entities import Run


def read_tracked_results(tracking_uri: str, experiment: str) -> StudyResults:
    """The results of the latest study in this experiment."""
    destination = checked_destination(tracking_uri, experiment)
    if (file := destination.sqlite_file) is not None and not file.is_file():
        raise CapgmError(f"There is no MLflow database at {file}.")
    try:
        return _read(destination)
    except CapgmError:
        raise
    except Exception as error:  # every kind of store raises its own
        raise CapgmError(f"Cannot read MLflow at {destination}: {describe_problem(error)}.") from error


def _read(destination: Destination) -> StudyResults:
    from capgm.study.tracking.client import open_client, search_runs

    client = open_client(destination)
    experiment = client.get_experiment_by_name(destination.experiment)
    if experiment is None:
        names = ", ".join(repr(other.name) for other in client.search_experiments(max_results=20))
        raise CapgmError(
            f"MLflow at {destination} has no experiment {destination.experiment!r}. It has {names}."
        )
    found = search_runs(client, experiment.experiment_id, layout.run_filter("study"))
    parents = [run for run in found if layout.FORMAT_TAG in run.data.tags]
    if not parents:
        raise CapgmError(f"The experiment {destination.experiment!r} at {destination} holds no capgm study.")
    latest = max(parents, key=lambda run: max(run.info.start_time, run.info.end_time or 0))
    tags = latest.data.tags
    check_version(int(tags[layout.FORMAT_TAG]), f"The experiment {destination.experiment!r}")
    if len(parents) > 1:
        warnings.warn(
            f"The experiment {destination.experiment!r} holds {len(parents)} studies. These are the results "
            f"of the one that ran last, {latest.info.run_name!r} (run {latest.info.run_id}).",
            CapgmWarning,
            stacklevel=3,
        )
    fits = search_runs(client, experiment.experiment_id, layout.run_filter("fit", tags[layout.STUDY_TAG]))
    return collect_results(_current_records(fits), layout.unpack(layout.ABOUT_TAG, tags))


def _current_records(runs: Iterator["Run"]) -> Iterator[Record]:
    seen = set()  # pages overlap if runs are being added
    for run in runs:
        fit = layout.logged_fit(run.info.run_id, run.info.status, run.data.tags)
        if fit.complete and fit.current and fit.key not in seen:
            seen.add(fit.key)
            yield layout.unpack(layout.RECORD_TAG, run.data.tags)
