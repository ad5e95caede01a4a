"""Runs written straight into MLflow's SQLite tables, many to a transaction.

MLflow's client commits several times a run, at a cost that is a large share of a fit's. MLflow creates and
checks the tables, and a test compares this with what its client writes.
"""

import math
import secrets
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from capgm.study.tracking import layout
from capgm.study.tracking.comparison.views import FITS_VIEW, view_tag
from capgm.study.tracking.layout import LoggedRun, RunChange, RunContent

# The schema's revisions from MLflow 3.16.0 to 3.18.2. Add one once that test has passed with it.
_KNOWN_REVISIONS = {
    "b7e2c1a4d9f3",
    "75868b020152",
    "dc11669786a5",
    "e7d1f4b2a9c6",
    "8b6ad64cb8f5",
    "f4a9b2c7d1e6",
}
_SURVEYED_TAGS = (
    layout.FIT_TAG,
    layout.SUMMARY_TAG,
    layout.REVISION_TAG,
    layout.PARENT_TAG,
    layout.CURRENT_TAG,
)


def has_known_tables(file: Path) -> bool:
    with _transaction(file) as database:
        return database.execute("SELECT version_num FROM alembic_version").fetchone()[0] in _KNOWN_REVISIONS


class SqliteRuns:
    """The runs of a study's fits and summaries, as `ClientRuns`."""

    batch_size = 250

    def __init__(self, file: Path, experiment_id: str) -> None:
        self.file = file
        self.experiment_id = int(experiment_id)

    def survey(self, role: str, study_id: str) -> Iterator[LoggedRun]:
        tag = "(SELECT value FROM tags WHERE key = ? AND run_uuid = runs.run_uuid)"
        query = (
            f"SELECT run_uuid, status, {', '.join([tag] * len(_SURVEYED_TAGS))} FROM runs "
            f"WHERE experiment_id = ? AND lifecycle_stage = 'active' AND {tag} = ? AND {tag} = ?"
        )
        values = (*_SURVEYED_TAGS, self.experiment_id, layout.STUDY_TAG, study_id, layout.ROLE_TAG, role)
        with _transaction(self.file) as database:
            for run_id, status, *tags in database.execute(query, values):
                yield layout.logged_run(run_id, status, dict(zip(_SURVEYED_TAGS, tags, strict=True)))

    def add(self, runs: list[RunContent]) -> list[str]:
        # Ids that rise with time keep insertions at the ends of the indexes, however large those grow.
        by_id = {f"{time.time_ns():016x}{secrets.token_hex(8)}": run for run in runs}
        with _transaction(self.file) as database:
            database.executemany(
                "INSERT INTO runs (run_uuid, name, status, start_time, end_time, experiment_id, artifact_uri,"
                " source_type, source_name, entry_point_name, source_version, user_id, lifecycle_stage) "
                "SELECT ?1, ?2, ?3, ?4, ?5, experiment_id, artifact_location || '/' || ?1 || '/artifacts',"
                " 'UNKNOWN', '', '', '', 'unknown', 'active' FROM experiments WHERE experiment_id = ?6",
                [
                    (run_id, run.name, run.status, run.start_time, run.end_time, self.experiment_id)
                    for run_id, run in by_id.items()
                ],
            )
            _write_values(database, [(run_id, run.end_time, run) for run_id, run in by_id.items()])
        return list(by_id)

    def read(self, run_ids: list[str]) -> Iterator[RunContent]:
        with _transaction(self.file) as database:
            for run_id in run_ids:
                [info], params, metrics, tags = (
                    database.execute(f"SELECT {columns} WHERE run_uuid = ?", (run_id,)).fetchall()
                    for columns in (
                        "name, status, start_time, coalesce(end_time, 0) FROM runs",
                        "key, value FROM params",
                        "key, value, is_nan FROM latest_metrics",
                        "key, value FROM tags",
                    )
                )
                values = {key: math.nan if is_nan else value for key, value, is_nan in metrics}
                yield RunContent._make([*info, dict(params), values, dict(tags)])

    def update(self, changes: dict[str, RunChange]) -> None:
        with _transaction(self.file) as database:
            _write_values(database, [(run_id, one.timestamp, one) for run_id, one in changes.items()])
            database.executemany(
                "DELETE FROM tags WHERE run_uuid = ? AND key = ?",
                [(run_id, name) for run_id, one in changes.items() for name in one.dropped_tags],
            )
            database.executemany(
                "UPDATE runs SET status = ? WHERE run_uuid = ?",
                [(one.status, run_id) for run_id, one in changes.items()],
            )

    def mark(self, run_ids: list[str], current: bool) -> None:
        with _transaction(self.file) as database:
            database.executemany(
                "UPDATE tags SET value = ? WHERE key = ? AND run_uuid = ?",
                [(str(current).lower(), layout.CURRENT_TAG, run_id) for run_id in run_ids],
            )

    def discard(self, run_id: str) -> None:
        with _transaction(self.file) as database:
            database.execute(
                "UPDATE runs SET status = 'KILLED', lifecycle_stage = 'deleted', deleted_time = ? "
                "WHERE run_uuid = ?",
                (layout.now(), run_id),
            )


def _write_values(database: sqlite3.Connection, runs: list[tuple[str, int, RunContent | RunChange]]) -> None:
    """Each of `runs` has an id, the timestamp of its metrics, and its values."""
    for table in ("params", "tags"):
        database.executemany(
            f"INSERT OR REPLACE INTO {table} (run_uuid, key, value) VALUES (?, ?, ?)",
            [(run_id, *item) for run_id, _, run in runs for item in getattr(run, table).items()],
        )
    metrics = [
        (run_id, timestamp, key, _storable(value), math.isnan(value))
        for run_id, timestamp, run in runs
        for key, value in run.metrics.items()
    ]
    for table in ("metrics", "latest_metrics"):
        database.executemany(
            f"INSERT OR REPLACE INTO {table} (run_uuid, timestamp, key, value, is_nan, step) "
            "VALUES (?, ?, ?, ?, ?, 0)",
            metrics,
        )


def _storable(value: float) -> float:
    """As MLflow stores NaN and the infinities."""
    if math.isfinite(value):
        return value
    return 0.0 if math.isnan(value) else math.copysign(sys.float_info.max, value)


def follow_move(file: Path, artifacts: Path) -> None:
    """MLflow stores absolute paths to artifacts. Correct them if the folder has been moved or copied."""
    if not has_known_tables(file):
        return
    new = artifacts.resolve().as_uri()
    with _transaction(file) as database:
        moved = database.execute(
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE artifact_location LIKE ? AND artifact_location != ? "
            "AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?)",
            (f"file:%/{artifacts.name}", new, view_tag(FITS_VIEW)),  # the experiments that capgm made
        ).fetchall()
        for experiment_id, old in moved:
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, experiment_id)
            )
            database.execute(
                "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                (new, len(old) + 1, experiment_id),
            )


@contextmanager
def _transaction(file: Path) -> Iterator[sqlite3.Connection]:
    database = sqlite3.connect(f"{file.resolve().as_uri()}?mode=rw", uri=True, timeout=30)
    with closing(database), database:
        yield database
