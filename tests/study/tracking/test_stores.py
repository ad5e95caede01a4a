"""Databases of other versions of MLflow, stores that cannot be used, and their credentials."""

import gzip
import json
import os
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from capgm.cli.main import main
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.store import Store
from capgm.study.tracking import Destination, choose_destination, log_study_files, read_tracked_results
from capgm.study.tracking.credentials import hide_in_uri
from capgm.study.tracking.destination import sqlite_uri
from capgm.study.tracking.opening import open_client
from capgm.study.tracking.schema import check_schema, known_revisions
from tests.support.running import assert_mirrored, record_here, summary_runs, track, tracked_runs, write_study

FIXTURES = Path(__file__).parents[2] / "fixtures"


def execute(file, script):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(f"PRAGMA synchronous = OFF; {script}")


@pytest.fixture(scope="module")
def released_folder(tmp_path_factory):
    """A study's folder with its database, as the first release left them."""
    folder = shutil.copytree(FIXTURES / "study-v1", tmp_path_factory.mktemp("released") / "out")
    execute(
        folder / "mlflow.db", gzip.decompress((FIXTURES / "mlflow-db-v1/mlflow.sql.gz").read_bytes()).decode()
    )
    manifest = json.loads((folder / "study.json").read_text())
    manifest["tracking"] = {"uri": None, "experiment": "small"}
    (folder / "study.json").write_text(json.dumps(manifest))
    return folder


@pytest.fixture(scope="module")
def older_folder(released_folder, tmp_path_factory):
    """The same, taken back by MLflow's own migrations until it lacks tables, as once the pin is raised."""
    known_revisions()
    import sqlalchemy
    from alembic import command
    from mlflow.store.db.utils import _all_tables_exist, _get_alembic_config

    folder = shutil.copytree(released_folder, tmp_path_factory.mktemp("older") / "out")
    engine = sqlalchemy.create_engine(uri := sqlite_uri(folder / "mlflow.db"), poolclass=sqlalchemy.NullPool)
    while _all_tables_exist(engine):
        command.downgrade(_get_alembic_config(uri), "-1")
    return folder


def test_runs_of_the_first_release_open_whole_and_gain_summaries(released_folder, out):
    shutil.copytree(released_folder, out)
    destination = choose_destination(out, None, "small")
    assert_mirrored(out, destination)
    before = {run.info.run_id for runs in tracked_runs(destination) for run in runs}
    track(Store(out), destination)
    assert {run.info.run_id for runs in tracked_runs(destination) for run in runs} == before
    summaries = summary_runs(destination).values()
    assert (
        sum(run.data.metrics["replicates"] + run.data.metrics["failed"] for run in summaries)
        == len(before) - 1
    )


def test_our_own_older_database_is_read_as_it_is_and_upgraded_to_be_written(older_folder, out):
    shutil.copytree(older_folder, out)
    destination, original = choose_destination(out, None, "small"), (out / "mlflow.db").read_bytes()
    assert_mirrored(out, destination)
    assert (out / "mlflow.db").read_bytes() == original
    with pytest.warns(CapgmWarning, match="has been upgraded"):
        track(Store(out), destination)
    assert check_schema(destination) == "current"
    assert [backup.read_bytes() for backup in out.glob("mlflow.db.before-*")] == [original]
    assert_mirrored(out, destination)


def test_a_database_that_we_make_is_known_for_ours_wherever_it_goes(destination, tmp_path):
    copy = shutil.copy(destination.sqlite_file, tmp_path / "elsewhere.db")
    execute(copy, f"UPDATE alembic_version SET version_num = '{known_revisions()[1]}'")
    assert check_schema(Destination(sqlite_uri(copy), "small")) == "ours and older"


@pytest.mark.parametrize(
    "change, cause",
    [
        ("", "is older than.*MLflow server"),
        ("UPDATE alembic_version SET version_num = 'f00'", "is newer than.*MLflow server"),
        ("DROP TABLE alembic_version", "not MLflow's"),
    ],
    ids=["older", "newer", "another program's"],
)
def test_no_command_changes_a_labs_database(older_folder, tmp_path, monkeypatch, capsys, change, cause):
    lab = shutil.copy(older_folder / "mlflow.db", tmp_path / "lab.db")
    execute(lab, change)
    original, uri, path = lab.read_bytes(), sqlite_uri(lab), str(write_study(tmp_path))
    store = record_here(path, tmp_path / "out")
    store.manifest.tracking = {"uri": uri, "experiment": "small"}
    store.save_manifest()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    for command in (
        ["tables", "--experiment", "small"],
        ["tables", "--experiment", "small", "--tracking-uri", uri.replace("sqlite", "sqlite+pysqlite", 1)],
        ["report", "--experiment", "small"],
        ["run", path],
        ["submit", path],
        ["ui", str(store.folder)],
    ):
        assert main(command) == 2
        assert re.search(cause, capsys.readouterr().err), command
    with pytest.warns(CapgmWarning, match=cause):
        log_study_files(store.folder, {"report.html": ""})
    assert lab.read_bytes() == original


def test_a_labs_database_is_not_ours_for_lying_in_a_studys_folder(older_folder, out):
    shutil.copytree(older_folder, out)
    execute(out / "mlflow.db", "DELETE FROM tags WHERE run_uuid = (SELECT max(run_uuid) FROM runs)")
    with pytest.raises(CapgmError, match="is older than"):
        choose_destination(out, None, "small")


def test_reading_does_not_fill_an_empty_file(tmp_path):
    (tmp_path / "empty.db").touch()
    with pytest.raises(CapgmError, match="no MLflow database"):
        read_tracked_results(sqlite_uri(tmp_path / "empty.db"), "small")
    assert (tmp_path / "empty.db").read_bytes() == b""


def test_trouble_that_waiting_cannot_end_comes_with_its_remedy(tmp_path, out, destination, monkeypatch):
    store, before = record_here(write_study(tmp_path), out), dict(os.environ)
    client = open_client(destination)
    client.delete_experiment(client.create_experiment("small"))
    (tmp_path / "notes.db").write_text("This is not a database. " * 10)
    for uri, remedy in {
        destination.uri: "has been deleted.*mlflow experiments restore --experiment-id 1",
        sqlite_uri(tmp_path / "notes.db"): "not a database. Move that file away",
        "postgresql+psycopg://me:secret@127.0.0.1:1/lab": r"pip install 'psycopg\[binary\]'",
    }.items():
        monkeypatch.setitem(sys.modules, "psycopg", None)
        with pytest.warns(CapgmWarning, match=remedy) as caught:
            track(store, Destination(uri, "small"))
        with pytest.raises(CapgmError, match=remedy) as raised:
            read_tracked_results(uri, "small")
        assert "secret" not in f"{caught[0].message} {raised.value} {(out / 'study.json').read_text()}"
    assert dict(os.environ) == before


@pytest.mark.parametrize(
    "uri, shown",
    [
        ("https://me:se/cr@t word@lab.test/mlflow", "https://me:***@lab.test/mlflow"),
        ("https://secret@lab.test", "https://***@lab.test"),
        ("postgresql://me@lab.test:5432/db", "postgresql://me@lab.test:5432/db"),
        (
            "postgresql://lab.test:1/db?password=s@cret&user=me",
            "postgresql://lab.test:1/db?password=***&user=me",
        ),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dsecret", "mssql+pyodbc:///?odbc_connect=***"),
        ("sqlite:///a:b@c/mlflow.db", "sqlite:///a:b@c/mlflow.db"),
    ],
)
def test_credentials_are_hidden_wherever_a_uri_holds_them(uri, shown):
    assert hide_in_uri(uri) == shown
