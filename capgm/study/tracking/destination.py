"""Which MLflow store and experiment a study is logged to."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from capgm.errors import CapgmError

DATABASE = "mlflow.db"
ARTIFACTS = "mlflow-artifacts"
_SQLITE = "sqlite:///"
_PASSWORD = re.compile(r"(://[^/:@\s]*):\S*@")


class Destination(NamedTuple):
    uri: str
    experiment: str

    @property
    def sqlite_file(self) -> Path | None:
        if not self.uri.startswith(_SQLITE):
            return None
        return Path(unquote(self.uri.removeprefix(_SQLITE).partition("?")[0]))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    def is_in(self, folder: Path) -> bool:
        return self.uri == sqlite_uri(folder / DATABASE)

    def __str__(self) -> str:
        return hide_password(self.uri)

    def stored(self, folder: Path) -> dict[str, Any]:
        """For study.json: no password, and no path if the database moves with the folder."""
        return {"uri": None if self.is_in(folder) else str(self), "experiment": self.experiment}


def choose_destination(folder: Path, uri: str | None, experiment: str) -> Destination:
    """`uri`, or else MLFLOW_TRACKING_URI, or else a database in the folder."""
    if not 0 < len(experiment.strip()) <= 500:
        raise CapgmError("An MLflow experiment's name must have from 1 to 500 characters.")
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(folder / DATABASE)
    return checked_destination(uri, experiment)


def checked_destination(uri: str, experiment: str) -> Destination:
    if uri.startswith("file:") or ("://" not in uri and uri != "databricks"):
        raise CapgmError(
            f"{uri!r} is not a tracking URI that MLflow accepts. Give a database such as "
            "sqlite:///mlflow.db or a server such as http://127.0.0.1:5000."
        )
    file = Destination(uri, experiment).sqlite_file
    return Destination(uri if file is None or "?" in uri else sqlite_uri(file), experiment)


def stored_destination(folder: Path, stored: dict[str, Any]) -> Destination:
    from_environment = os.environ.get("MLFLOW_TRACKING_URI", "")
    uri = from_environment if hide_password(from_environment) == stored["uri"] else stored["uri"]
    return Destination(uri or sqlite_uri(folder / DATABASE), stored["experiment"])


def sqlite_uri(file: Path) -> str:
    path = file.expanduser().resolve().as_posix()
    return _SQLITE + path.replace("%", "%25").replace("?", "%3F")


def hide_password(text: str) -> str:
    return _PASSWORD.sub(r"\1:***@", text)


def describe_problem(error: Exception) -> str:
    """One line from MLflow's long messages."""
    message = hide_password(str(error)).strip().partition("\n")[0]
    if "Max retries exceeded" in message or "Connection aborted" in message:
        return "the server does not answer"
    return message[:300] or type(error).__name__
