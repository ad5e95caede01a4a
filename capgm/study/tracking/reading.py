"""A study's results from MLflow alone."""

import gzip
import json
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.journal import Record
from capgm.study.record.results import StudyResults, collect_results
from capgm.study.record.store import check_version
from capgm.study.tracking import layout
from capgm.study.tracking.client import search_runs
from capgm.study.tracking.destination import ARTIFACTS, Destination, checked_destination
from capgm.study.tracking.library import Client
from capgm.study.tracking.opening import reading_client
from capgm.study.tracking.parent import require_active
from capgm.study.tracking.problems import StoreRefused, diagnose


def read_tracked_results(tracking_uri: str, experiment: str) -> StudyResults:
    """The results of the latest study in this experiment."""
    destination = checked_destination(tracking_uri, experiment)
    try:
        with reading_client(destination) as client:
            return _read(client, destination)
    except Exception as error:  # every kind of store raises its own
        if isinstance(error, CapgmError) and not isinstance(error, StoreRefused):
            raise
        # Not `from error`: a traceback would show MLflow's message, which may hold a password.
        raise CapgmError(f"Cannot read MLflow at {destination}: {diagnose(error)}") from None


def _read(client: Client, destination: Destination) -> StudyResults:
    experiment = client.get_experiment_by_name(destination.experiment)
    if experiment is None:
        names = ", ".join(repr(other.name) for other in client.search_experiments(max_results=20))
        raise CapgmError(
            f"MLflow at {destination} has no experiment {destination.experiment!r}. It has {names}."
        )
    require_active(experiment)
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
    if tags.get(layout.FITS_IN_TAG) == layout.RECORDS_ARTIFACT:
        records = _records_in_artifact(client, destination, latest.info.run_id)
    else:
        fits = layout.run_filter("fit", tags[layout.STUDY_TAG])
        records = _current_records(search_runs(client, experiment.experiment_id, fits))
    return collect_results(records, layout.unpack(layout.ABOUT_TAG, tags))


def _records_in_artifact(client: Client, destination: Destination, run_id: str) -> Iterator[Record]:
    name, database = layout.RECORDS_ARTIFACT, destination.sqlite_file
    with tempfile.TemporaryDirectory(prefix="capgm-") as scratch:
        # MLflow's own path to it is absolute, and so is wrong once the database has been moved or copied.
        path = database and database.parent / ARTIFACTS / run_id / "artifacts" / name
        if path is None or not path.exists():
            if name not in [artifact.path for artifact in client.list_artifacts(run_id)]:
                raise StoreRefused(
                    f"the study was logged with --summaries-only, and its artifact {name} is missing",
                    f"Keep the folder {ARTIFACTS} with a database, or run the study again to log it",
                )
            path = Path(client.download_artifacts(run_id, name, scratch))
        try:
            with gzip.open(path, "rt") as lines:
                yield from map(json.loads, lines)
        except (EOFError, ValueError, gzip.BadGzipFile, zlib.error):
            raise StoreRefused(f"its artifact {name} is damaged", "Run the study again to log it") from None


def _current_records(runs: Iterator[Any]) -> Iterator[Record]:
    seen = set()  # pages overlap if runs are being added
    for run in runs:
        fit = layout.logged_run(run.info.run_id, run.info.status, run.data.tags)
        if fit.complete and fit.current and fit.key not in seen:
            seen.add(fit.key)
            yield layout.unpack(layout.RECORD_TAG, run.data.tags)
