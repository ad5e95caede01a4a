"""Opens a tracking store: checks it, and creates or upgrades it if it is capgm's own."""

import glob
import os
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from capgm.common.messages import warn
from capgm.errors import CapgmError
from capgm.study.tracking.destination import DATABASE, Destination, checked_destination, sqlite_uri
from capgm.study.tracking.library import Client, import_mlflow
from capgm.study.tracking.mlflow_internals import upgrade_database
from capgm.study.tracking.problems import StoreRefused
from capgm.study.tracking.schema import APPLICATION_ID, check_schema, is_ours


def choose_destination(folder: Path, uri: str | None, experiment: str) -> Destination:
    """`uri`, or else MLFLOW_TRACKING_URI, or else a database in the folder."""
    if not 0 < len(experiment.strip()) <= 500:
        raise CapgmError("An MLflow experiment's name must have from 1 to 500 characters.")
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(folder / DATABASE)
    destination = checked_destination(uri, experiment)
    if uri.startswith("databricks") and not experiment.startswith("/"):
        raise CapgmError(
            "Databricks names an experiment by its absolute path in the workspace. Give one, such as "
            f"--experiment /Users/YOUR_LOGIN/{experiment}."
        )
    _require_usable(destination)
    return destination


def _require_usable(destination: Destination) -> None:
    """Reject an unusable database now, instead of after hours of fits."""
    file = destination.sqlite_file
    if not destination.is_database or (file is not None and (not file.exists() or is_ours(file))):
        return
    try:
        check_schema(destination)
    except StoreRefused as error:
        raise CapgmError(f"Cannot log to MLflow at {destination}: {error}") from error
    except Exception:  # the tracker explains any other trouble, and the study goes on
        return


def make_ready(destination: Destination, create: bool = True) -> None:
    """After this, MLflow can open the store without migrating it."""
    if not destination.is_database:
        return
    state, file = check_schema(destination), destination.sqlite_file
    if not create:
        _require_content(state)
    if file is not None and state == "absent":
        _create(file)
    elif file is not None and state == "ours and older":
        _upgrade(file)


def open_client(destination: Destination, create: bool = True) -> Client:
    make_ready(destination, create)
    return Client(destination.uri)


@contextmanager
def reading_client(destination: Destination) -> Iterator[Client]:
    """Makes and changes nothing. An older database of capgm's is read through an upgraded copy."""
    state = check_schema(destination) if destination.is_database else "current"
    _require_content(state)
    if state != "ours and older" or destination.sqlite_file is None:
        yield Client(destination.uri)
        return
    with tempfile.TemporaryDirectory(prefix="capgm-") as scratch:
        _copy_upgraded(destination.sqlite_file, copy := Path(scratch, "upgraded.db"))
        yield Client(sqlite_uri(copy))


def _require_content(state: str) -> None:
    if state in ("absent", "empty"):
        raise StoreRefused("there is no MLflow database there", "Check the URI, or run the study to log it")


def _create(file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with _partial(file) as partial:
        Client(sqlite_uri(partial)).get_experiment("0")
        _mark(partial)
        if not file.exists():
            partial.replace(file)


def _upgrade(file: Path) -> None:
    backup = file.with_name(f"{file.name}.before-{import_mlflow().__version__}")
    with _partial(file) as partial:
        _copy_upgraded(file, partial)
        shutil.copy2(file, backup)
        shutil.copymode(file, partial)
        partial.replace(file)
    warn(f"{file} was made with an older MLflow, and has been upgraded. The original is {backup.name}.")


def _copy_upgraded(file: Path, copy: Path) -> None:
    original = sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True, timeout=30)
    with closing(original), closing(sqlite3.connect(copy)) as target:
        original.backup(target)
    upgrade_database(sqlite_uri(copy))
    _mark(copy)


def _mark(file: Path) -> None:
    with closing(sqlite3.connect(file)) as database:
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


@contextmanager
def _partial(file: Path) -> Iterator[Path]:
    """MLflow cannot open a database whose migrations were cut short, so they run under another name."""
    partial = file.with_name(f".{file.name}.{uuid.uuid4().hex}.partial")
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)
    for abandoned in file.parent.glob(f".{glob.escape(file.name)}.*.partial*"):
        abandoned.unlink(missing_ok=True)
