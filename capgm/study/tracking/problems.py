"""What went wrong with MLflow, and whether trying again can help."""

import re
from typing import NamedTuple

from capgm.errors import CapgmError
from capgm.study.tracking.credentials import hide_secrets

_DRIVERS = {"psycopg": "'psycopg[binary]'", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}
_CREDENTIALS = (
    "Set MLFLOW_TRACKING_TOKEN, or MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or give the URI "
    "with its password in MLFLOW_TRACKING_URI"
)
# Every kind of store raises its own exceptions, which MLflow flattens to text.
_REMEDIES = {
    r"Invalid Host header": (
        "The server does not accept this host name. Add the URI's host and port to its `mlflow server "
        "--allowed-hosts`, or use a name that it allows"
    ),
    r"error code 40[13]\b|PERMISSION_DENIED|UNAUTHENTICATED|UNAUTHORIZED": _CREDENTIALS,
    r"authentication failed|Access denied for user|no password supplied": (
        "Give the URI with the right password in MLFLOW_TRACKING_URI"
    ),
    r"CERTIFICATE_VERIFY_FAILED": "Set MLFLOW_TRACKING_SERVER_CERT_PATH to the server's certificate",
    r"error code 40[45]\b|ENDPOINT_NOT_FOUND|not in a valid JSON format|WRONG_VERSION_NUMBER|Invalid url": (
        "Check that the URI is that of an MLflow server"
    ),
    r"unsupported URI|Invalid database engine|Can't load plugin|Could not parse|Unknown database"
    r"|database \S+ does not exist": "Correct the URI",
    r"not a database|is malformed": "Move that file away, or choose another with --tracking-uri",
    r"readonly database|unable to open database|Permission denied|permission denied|Read-only file": (
        "Get permission to write there, or choose another store with --tracking-uri"
    ),
    r"disk I/O error|locking protocol": (
        "If the file is on a network file system, SQLite's locks may not work there. Set --tracking-uri to a "
        "server or to a file on a local disk"
    ),
    r"disk is full|No space left": "Free some space",
}
_BUSY = re.compile(r"too many 429 error|error code 429\b|REQUEST_LIMIT_EXCEEDED")
_TRANSIENT = re.compile(r"too many (408|5\d\d) error|error code (408|5\d\d)\b|TEMPORARILY_UNAVAILABLE")


class StoreRefused(CapgmError):
    """A store that capgm will not use as it is."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}.")
        self.cause, self.remedy = cause, remedy


class Problem(NamedTuple):
    cause: str
    remedy: str | None = None  # None for an outage, which may be temporary

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}." if self.remedy else f"{self.cause}."


def diagnose(error: Exception) -> Problem:
    if isinstance(error, StoreRefused):
        return Problem(error.cause, error.remedy)
    if isinstance(error, ModuleNotFoundError) and error.name:
        package = _DRIVERS.get(error.name, error.name)
        return Problem(f"it needs the package {error.name}", f"Install that with `pip install {package}`")
    message = hide_secrets(str(error)).strip()
    cause = message.partition("\n")[0][:300].rstrip(".") or type(error).__name__
    if is_busy(error):
        return Problem("the server is limiting the rate of requests (HTTP 429)")
    for pattern, remedy in _REMEDIES.items():
        if re.search(pattern, message):
            return Problem(cause, remedy)
    if is_transient(error):
        return Problem("the server is returning errors")
    if "Max retries exceeded" in message or "Connection aborted" in message:
        return Problem("the server does not answer")
    return Problem(cause)


def is_busy(error: Exception) -> bool:
    """The request was rejected, so no part of it was carried out."""
    return _BUSY.search(str(error)) is not None


def is_transient(error: Exception) -> bool:
    """The request reached a server, which may or may not have carried it out."""
    return _TRANSIENT.search(str(error)) is not None
