"""The parent run, which holds a study's spec, versions, progress and tables."""

import tempfile
import time
from pathlib import Path
from typing import Any

from capgm.study.record.store import FORMAT_VERSION, Manifest
from capgm.study.tracking import layout
from capgm.study.tracking.client import log_values, open_client, search_runs
from capgm.study.tracking.destination import ARTIFACTS, Destination
from capgm.study.tracking.sqlite import follow_move


class ParentRun:
    """Finds the run of this folder, or with `create` makes it and its experiment."""

    def __init__(self, destination: Destination, folder: Path, manifest: Manifest, create: bool) -> None:
        missing = LookupError("the study is not logged there yet, which `capgm run` does")
        file = destination.sqlite_file
        if not create and file is not None and not file.exists():
            raise missing
        self.client = open_client(destination)
        self.experiment_id = self._experiment(destination, folder)
        found = search_runs(self.client, self.experiment_id, layout.run_filter("study", manifest.id))
        if (run := next(found, None)) is None:
            if not create:
                raise missing
            tags = {layout.STUDY_TAG: manifest.id, layout.ROLE_TAG: "study", layout.CURRENT_TAG: "true"}
            run = self.client.create_run(self.experiment_id, tags=tags, run_name=manifest.about["name"][:250])
        self.run_id: str = run.info.run_id

    def describe(self, about: dict[str, Any]) -> None:
        # Tags, since a study grows and params cannot change.
        tags = {f"version.{package}": version for package, version in about["versions"].items()}
        tags |= {layout.FORMAT_TAG: str(FORMAT_VERSION), **layout.pack(layout.ABOUT_TAG, about)}
        self._log({"fits_planned": about["planned"]}, tags)

    def log_progress(self, about: dict[str, Any], n_ok: int, n_failed: int) -> None:
        times = {f"study_{name}": about[name] for name in ("wall_seconds", "cpu_seconds")}
        self._log({"fits_ok": n_ok, "fits_failed": n_failed, **times}, {})

    def log_files(self, files: dict[str, str]) -> None:
        with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8", newline="")
            self.client.log_artifacts(self.run_id, folder)

    def reopen(self) -> None:
        self.client.update_run(self.run_id, status="RUNNING")

    def end(self, status: str) -> None:
        self.client.set_terminated(self.run_id, status)

    def _log(self, metrics: dict[str, float], tags: dict[str, str]) -> None:
        log_values(self.client, self.run_id, int(time.time() * 1000), {}, metrics, tags)

    def _experiment(self, destination: Destination, folder: Path) -> str:
        file = destination.sqlite_file
        artifacts = ((folder if file is None else file.parent) / ARTIFACTS).resolve()
        if file is not None and destination.is_in(folder):
            follow_move(file, artifacts)
        if experiment := self.client.get_experiment_by_name(destination.experiment):
            return experiment.experiment_id
        # A server chooses where artifacts go. With a bare database they would go to ./mlruns.
        is_database = destination.uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))
        return self.client.create_experiment(
            destination.experiment,
            artifact_location=artifacts.as_uri() if is_database else None,
            tags={"mlflow.experimentKind": "custom_model_development", layout.VIEW_TAG: layout.saved_view()},
        )
