"""Runs written and read through MLflow's client, which serves every kind of store."""

from collections.abc import Iterable, Iterator
from typing import Any

from capgm.study.tracking import layout
from capgm.study.tracking.layout import LoggedRun, RunChange, RunContent
from capgm.study.tracking.library import Client, import_mlflow

Point = tuple[str, float, int, int]  # a metric's key, value, timestamp and step


def search_runs(client: Client, experiment_id: str, filter_text: str) -> Iterator[Any]:
    """Every page of them, the latest first."""
    token = None
    while True:
        page = client.search_runs([experiment_id], filter_text, page_token=token)
        yield from page
        if not (token := page.token):
            return


def at_time(timestamp: int, metrics: dict[str, float]) -> list[Point]:
    return [(key, value, timestamp, 0) for key, value in metrics.items()]


def log_values(
    client: Client, run_id: str, params: dict[str, str], points: Iterable[Point], tags: dict[str, str]
) -> None:
    """In batches within MLflow's limits: 100 params, 100 tags and 1,000 items."""
    entities = import_mlflow().entities
    all_metrics = [entities.Metric(*point) for point in points]
    all_params = [entities.Param(key, value) for key, value in params.items()]
    all_tags = [entities.RunTag(key, value) for key, value in tags.items()]
    while all_metrics or all_params or all_tags:
        client.log_batch(run_id, all_metrics[:800], all_params[:100], all_tags[:100], synchronous=True)
        del all_metrics[:800], all_params[:100], all_tags[:100]


class ClientRuns:
    """The runs of a study's fits and summaries."""

    batch_size = 1

    def __init__(self, client: Client, experiment_id: str) -> None:
        self.client = client
        self.experiment_id = experiment_id

    def survey(self, role: str, study_id: str) -> Iterator[LoggedRun]:
        for run in search_runs(self.client, self.experiment_id, layout.run_filter(role, study_id)):
            yield layout.logged_run(run.info.run_id, run.info.status, run.data.tags)

    def add(self, runs: list[RunContent]) -> list[str]:
        """Returns their ids. A run is ended last, so one that is not running is complete."""
        run_ids = []
        for run in runs:
            run_id = self.client.create_run(self.experiment_id, run.start_time, run.tags).info.run_id
            log_values(self.client, run_id, run.params, at_time(run.end_time, run.metrics), {})
            self.client.set_terminated(run_id, run.status, run.end_time)
            run_ids.append(run_id)
        return run_ids

    def read(self, run_ids: list[str]) -> Iterator[RunContent]:
        for run in map(self.client.get_run, run_ids):
            info, data = run.info, run.data
            times = info.start_time, info.end_time or 0
            yield RunContent(info.run_name, info.status, *times, data.params, data.metrics, data.tags)

    def update(self, changes: dict[str, RunChange]) -> None:
        """The tags come last and together, so a run that has the new revision has all that goes with it."""
        for run_id, change in changes.items():
            log_values(self.client, run_id, change.params, at_time(change.timestamp, change.metrics), {})
            for name in change.dropped_tags:
                self.client.delete_tag(run_id, name)
            if "status" in change.tags:
                self.client.set_terminated(run_id, change.status, change.end_time)
            log_values(self.client, run_id, {}, [], change.tags)

    def mark(self, run_ids: list[str], current: bool) -> None:
        for run_id in run_ids:
            self.client.set_tag(run_id, layout.CURRENT_TAG, str(current).lower(), synchronous=True)

    def discard(self, run_id: str) -> None:
        self.client.set_terminated(run_id, "KILLED")
        self.client.delete_run(run_id)
