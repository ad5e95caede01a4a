"""Which MLflow store and experiment a study is logged to."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from capgm.errors import CapgmError
from capgm.study.tracking.credentials import hide_in_uri

DATABASE = "mlflow.db"
ARTIFACTS = "mlflow-artifacts"
_SQLITE = "sqlite:///"
_SQLITE_FILE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:(?=.*uri=true))?([^?]*)")


class Destination(NamedTuple):
    uri: str
    experiment: str

    @property
    def sqlite_file(self) -> Path | None:
        found = _SQLITE_FILE.match(self.uri)
        return Path(unquote(found[1])) if found else None

    @property
    def is_database(self) -> bool:
        return self.uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    def is_in(self, folder: Path) -> bool:
        return self.uri == sqlite_uri(folder / DATABASE)

    def __str__(self) -> str:
        return hide_in_uri(self.uri)

    def stored(self, folder: Path) -> dict[str, Any]:
        """For study.json: no credentials, and no path if the database moves with the folder."""
        return {"uri": None if self.is_in(folder) else str(self), "experiment": self.experiment}


def checked_destination(uri: str, experiment: str) -> Destination:
    file = Destination(uri, experiment).sqlite_file
    is_in_memory = uri.startswith("sqlite") and (file is None or file.name in ("", ":memory:"))
    if uri.startswith("file:") or ("://" not in uri and uri != "databricks") or is_in_memory:
        raise CapgmError(
            f"{hide_in_uri(uri)!r} is not a supported tracking URI. Give a database such as "
            "sqlite:///mlflow.db or a server such as http://127.0.0.1:5000."
        )
    return Destination(uri if file is None or "?" in uri else sqlite_uri(file), experiment)


def stored_destination(folder: Path, stored: dict[str, Any]) -> Destination:
    from_environment = os.environ.get("MLFLOW_TRACKING_URI", "")
    uri = from_environment if hide_in_uri(from_environment) == stored["uri"] else stored["uri"]
    return Destination(uri or sqlite_uri(folder / DATABASE), stored["experiment"])


def sqlite_uri(file: Path) -> str:
    path = file.expanduser().resolve().as_posix()
    return _SQLITE + path.replace("%", "%25").replace("?", "%3F")
