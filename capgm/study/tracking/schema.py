"""Keeps MLflow from migrating a database, which it does automatically whenever a table is missing.

The MLflow that made the database could then no longer open it. So the schema's revision is read first, and
only a database that capgm made is ever upgraded.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, NamedTuple

from capgm.study.record.store import MANIFEST
from capgm.study.tracking import layout
from capgm.study.tracking.destination import DATABASE, Destination
from capgm.study.tracking.library import import_mlflow
from capgm.study.tracking.mlflow_internals import known_revisions, table_names
from capgm.study.tracking.problems import StoreRefused

APPLICATION_ID = int.from_bytes(b"CAPG", "big")  # in the header of each SQLite file that capgm makes
_CONNECT_SECONDS = 10
_TO_THE_SERVER = (
    "Set --tracking-uri to an MLflow server that serves it, such as http://127.0.0.1:5000, which works "
    "across versions"
)

State = Literal["absent", "empty", "current", "ours and older"]


class _Schema(NamedTuple):
    tables: set[str]
    revision: str | None


def check_schema(destination: Destination) -> State:
    """Reads a database without changing it. Raises `StoreRefused` if opening it with MLflow would."""
    file = destination.sqlite_file
    if file is not None and not file.exists():
        return "absent"
    tables, revision = _read_server(destination.uri) if file is None else _read_file(file)
    if not tables - {"alembic_version"}:
        return "empty"
    version = import_mlflow().__version__
    if revision is None or "experiments" not in tables:
        raise StoreRefused(
            "the database has tables that are not MLflow's", "Use an empty database or an MLflow one"
        )
    if revision not in known_revisions():
        raise StoreRefused(
            f"the database's schema ({revision}) is newer than that of MLflow {version}, which capgm uses",
            f"{_TO_THE_SERVER}, or upgrade capgm",
        )
    if revision != known_revisions()[0]:
        if file is not None and is_ours(file):
            return "ours and older"
        raise StoreRefused(
            f"the database's schema ({revision}) is older than that of MLflow {version}, which capgm uses. "
            "It was not changed, because the older MLflow could not open it after a migration",
            f"{_TO_THE_SERVER}. If nobody else uses it, back it up and run `mlflow db upgrade` on it",
        )
    if missing := sorted(table_names() - tables):
        raise StoreRefused(f"the database lacks MLflow's table {missing[0]}", _TO_THE_SERVER)
    return "current"


def is_ours(file: Path) -> bool:
    """Whether capgm made this SQLite database.

    The first release did not mark it. Its database is in a study's folder, and holds only capgm's runs.
    """
    try:
        if _query(file, "PRAGMA application_id") == [APPLICATION_ID]:
            return True
        study_id = json.loads(file.with_name(MANIFEST).read_bytes())["id"]
        studies = _query(
            file,
            "SELECT DISTINCT value FROM runs LEFT JOIN tags ON tags.run_uuid = runs.run_uuid AND key = ?",
            layout.STUDY_TAG,
        )
    except (OSError, ValueError, KeyError, TypeError, sqlite3.Error):
        return False
    return file.name == DATABASE and study_id in studies and None not in studies


def _read_file(file: Path) -> _Schema:
    tables = set(_query(file, "SELECT name FROM sqlite_master WHERE type = 'table'"))
    revisions = _query(file, "SELECT version_num FROM alembic_version") if "alembic_version" in tables else []
    return _Schema(tables, next(iter(revisions), None))


def _query(file: Path, query: str, *values: str) -> list[Any]:
    def first_column(mode: str) -> list[Any]:
        uri = f"{file.resolve().as_uri()}?mode={mode}"
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as database:
            return [row[0] for row in database.execute(query, values)]

    try:
        return first_column("ro")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":
            raise
        return first_column("rw")  # a writer was killed, and SQLite must undo its half transaction


def _read_server(uri: str) -> _Schema:
    import sqlalchemy
    from alembic.migration import MigrationContext

    takes_timeout = sqlalchemy.make_url(uri).get_driver_name() in (
        "psycopg",
        "psycopg2",
        "pymysql",
        "mysqldb",
    )
    options = {"connect_timeout": _CONNECT_SECONDS} if takes_timeout else {}
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, connect_args=options)
    with engine.connect() as connection:
        tables = set(sqlalchemy.inspect(connection).get_table_names())
        return _Schema(tables, MigrationContext.configure(connection).get_current_revision())
