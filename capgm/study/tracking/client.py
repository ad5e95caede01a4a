"""Runs written and read through MLflow's client, which serves every kind of store."""

import glob
import logging
import uuid
from collections.abc import Iterator

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from capgm.study.tracking import layout
from capgm.study.tracking.destination import Destination, sqlite_uri
from capgm.study.tracking.layout import FitRun, LoggedFit

# It logs a long traceback before raising an error, which our callers report in one line.
logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)


def open_client(destination: Destination) -> MlflowClient:
    file = destination.sqlite_file
    if file is not None and not file.exists():
        # MLflow cannot open a database whose set-up was cut short, so it is set up under another name.
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f".{file.name}.{uuid.uuid4().hex}.partial")
        try:
            MlflowClient(sqlite_uri(partial)).get_experiment("0")
            if not file.exists():
                partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        for abandoned in file.parent.glob(f".{glob.escape(file.name)}.*.partial*"):
            abandoned.unlink(missing_ok=True)
    return MlflowClient(destination.uri)


def search_runs(client: MlflowClient, experiment_id: str, filter_text: str) -> Iterator[Run]:
    """Every page of them, the latest first."""
    token = None
    while True:
        page = client.search_runs([experiment_id], filter_text, page_token=token)
        yield from page
        if not (token := page.token):
            return


def log_values(
    client: MlflowClient,
    run_id: str,
    timestamp: int,
    params: dict[str, str],
    metrics: dict[str, float],
    tags: dict[str, str],
) -> None:
    """In batches within MLflow's limits: 100 params, 100 tags and 1,000 items."""
    all_metrics = [Metric(key, value, timestamp, 0) for key, value in metrics.items()]
    all_params = [Param(key, value) for key, value in params.items()]
    all_tags = [RunTag(key, value) for key, value in tags.items()]
    while all_metrics or all_params or all_tags:
        client.log_batch(run_id, all_metrics[:800], all_params[:100], all_tags[:100], synchronous=True)
        del all_metrics[:800], all_params[:100], all_tags[:100]


class ClientRuns:
    """The runs of a study's fits."""

    batch_size = 1

    def __init__(self, client: MlflowClient, experiment_id: str) -> None:
        self.client = client
        self.experiment_id = experiment_id

    def survey(self, study_id: str) -> Iterator[LoggedFit]:
        for run in search_runs(self.client, self.experiment_id, layout.run_filter("fit", study_id)):
            yield layout.logged_fit(run.info.run_id, run.info.status, run.data.tags)

    def add(self, runs: list[FitRun]) -> list[str]:
        """Returns their ids. A run is ended last, so one that is not running is whole."""
        run_ids = []
        for run in runs:
            run_id = self.client.create_run(self.experiment_id, run.start_time, run.tags).info.run_id
            log_values(self.client, run_id, run.end_time, run.params, run.metrics, {})
            self.client.set_terminated(run_id, run.status, run.end_time)
            run_ids.append(run_id)
        return run_ids

    def mark(self, run_ids: list[str], current: bool) -> None:
        for run_id in run_ids:
            self.client.set_tag(run_id, layout.CURRENT_TAG, str(current).lower(), synchronous=True)

    def discard(self, run_id: str) -> None:
        self.client.set_terminated(run_id, "KILLED")
        self.client.delete_run(run_id)
