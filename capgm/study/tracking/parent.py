"""The parent run, which holds a study's spec, versions, progress and tables."""

import gzip
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from capgm.study.record.journal import Record
from capgm.study.record.store import FORMAT_VERSION, Manifest
from capgm.study.tracking import layout
from capgm.study.tracking.client import Point, at_time, log_values, search_runs
from capgm.study.tracking.comparison import views
from capgm.study.tracking.destination import ARTIFACTS, Destination
from capgm.study.tracking.opening import open_client
from capgm.study.tracking.problems import StoreRefused
from capgm.study.tracking.sqlite import follow_move

_POINTS_PER_REPORT = 20


class ParentRun:
    """Finds the run of this folder, or with `create` makes it and its experiment."""

    def __init__(self, destination: Destination, folder: Path, manifest: Manifest, create: bool) -> None:
        missing = StoreRefused("the study is not logged there yet", "Run it again to log it")
        self.client = open_client(destination, create)
        if not create and self.client.get_experiment_by_name(destination.experiment) is None:
            raise missing
        self.experiment_id = self._experiment(destination, folder)
        found = search_runs(self.client, self.experiment_id, layout.run_filter("study", manifest.id))
        if (run := next(found, None)) is None:
            if not create:
                raise missing
            tags = {layout.STUDY_TAG: manifest.id, layout.ROLE_TAG: "study", layout.CURRENT_TAG: "true"}
            run = self.client.create_run(self.experiment_id, tags=tags, run_name=manifest.about["name"][:250])
        self.run_id: str = run.info.run_id
        self._fits_in = run.data.tags.get(layout.FITS_IN_TAG)
        self._last_progress: tuple[int, int] | None = None  # its step and timestamp

    def describe(self, about: dict[str, Any]) -> None:
        # Tags, since a study grows and params cannot change.
        tags = {f"version.{package}": version for package, version in about["versions"].items()}
        tags |= {layout.FORMAT_TAG: str(FORMAT_VERSION), **layout.pack(layout.ABOUT_TAG, about)}
        self._log({"fits_planned": about["planned"]}, tags)

    def log_progress(self, about: dict[str, Any], endings: list[tuple[int, bool]]) -> None:
        """Extend the curves of fits done. `endings` holds the time of each fit, and whether it succeeded."""
        if self._last_progress is None:
            history = self.client.get_metric_history(self.run_id, "fits_ok")
            self._last_progress = max(((point.step, point.timestamp) for point in history), default=(0, 0))
        step, since = self._last_progress
        n_ok, curve = 0, []
        for n_ended, (timestamp, is_ok) in enumerate(sorted(endings), start=1):
            n_ok += is_ok
            if timestamp > since:
                curve.append((timestamp, n_ok, n_ended - n_ok))
        stride = len(curve) // _POINTS_PER_REPORT + 1
        curve = curve[::-stride][::-1] or [(layout.now(), n_ok, len(endings) - n_ok)]  # always with its end
        points: list[Point] = []
        for timestamp, ok, failed in curve:
            step += 1
            points += [("fits_ok", ok, timestamp, step), ("fits_failed", failed, timestamp, step)]
        times = {f"study_{name}": about[name] for name in ("wall_seconds", "cpu_seconds")}
        log_values(self.client, self.run_id, {}, points + at_time(layout.now(), times), {})
        self._last_progress = step, curve[-1][0]

    def log_records(self, records: Iterable[Record]) -> None:
        """As one file, in place of a run each."""
        with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
            with gzip.open(Path(folder, layout.RECORDS_ARTIFACT), "wt", compresslevel=3) as file:
                file.writelines(json.dumps(record, separators=(",", ":")) + "\n" for record in records)
            self.client.log_artifacts(self.run_id, folder)
        self.say_fits_are_in(layout.RECORDS_ARTIFACT)

    def say_fits_are_in(self, place: str) -> None:
        if place != self._fits_in:
            self._log({}, {layout.FITS_IN_TAG: place})
            self._fits_in = place

    def log_files(self, files: dict[str, str]) -> None:
        with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8", newline="")
            self.client.log_artifacts(self.run_id, folder)

    def attach(self, file: Path) -> None:
        self.client.log_artifact(self.run_id, str(file))

    def reopen(self) -> None:
        self.client.update_run(self.run_id, status="RUNNING")

    def end(self, status: str) -> None:
        self.client.set_terminated(self.run_id, status)

    def _log(self, metrics: dict[str, float], tags: dict[str, str]) -> None:
        log_values(self.client, self.run_id, {}, at_time(layout.now(), metrics), tags)

    def _experiment(self, destination: Destination, folder: Path) -> str:
        file = destination.sqlite_file
        artifacts = ((folder if file is None else file.parent) / ARTIFACTS).resolve()
        if file is not None and destination.is_in(folder):
            follow_move(file, artifacts)
        if experiment := self.client.get_experiment_by_name(destination.experiment):
            require_active(experiment)
            return experiment.experiment_id
        # A server chooses where artifacts go. With a bare database they would go to ./mlruns.
        return self.client.create_experiment(
            destination.experiment,
            artifact_location=artifacts.as_uri() if destination.is_database else None,
            tags=views.experiment_tags(),
        )


def require_active(experiment: Any) -> None:
    if experiment.lifecycle_stage != "active":
        raise StoreRefused(
            f"the experiment {experiment.name!r} has been deleted, and MLflow keeps its name reserved",
            f"Restore it with `mlflow experiments restore --experiment-id {experiment.experiment_id}` (with "
            "MLFLOW_TRACKING_URI set to this store), or choose another name with --experiment",
        )
