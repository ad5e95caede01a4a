"""The credentials of a tracking store, and their removal from messages."""

import os
import re

HIDDEN = "***"
# What MLflow and the database drivers read, other than paths to files on this machine.
VARIABLES = (
    "MLFLOW_TRACKING_USERNAME",
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
    "MLFLOW_TRACKING_AUTH",
    "MLFLOW_TRACKING_AWS_SIGV4",
    "MLFLOW_TRACKING_INSECURE_TLS",
    "MLFLOW_WORKSPACE",
    "DATABRICKS_HOST",
    "DATABRICKS_TOKEN",
    "DATABRICKS_CLIENT_ID",
    "DATABRICKS_CLIENT_SECRET",
    "PGUSER",
    "PGPASSWORD",
)
_SECRET_WORDS = "password|passwd|pwd|token|secret|key|signature|sig|odbc_connect"
_PASSWORD = re.compile(r"(://[^/:\s]*:)\S*(?=@)")
_TOKEN_AS_USER = re.compile(r"(https?://)[^/:@\s]+(?=@)")
_SECRET_OPTION = re.compile(rf"([?&;][\w-]*(?:{_SECRET_WORDS})=)[^&\s]*", re.IGNORECASE)
_SHORTEST_SECRET = 4  # a shorter one would be found inside ordinary words


def credentials_in_environment() -> dict[str, str]:
    return {name: os.environ[name] for name in VARIABLES if os.environ.get(name)}


def hide_in_uri(uri: str) -> str:
    """Unlike `hide_secrets`, this depends on the URI alone, and allows a space in a password."""
    if uri.startswith("sqlite"):
        return uri
    return _hide_patterns(uri.replace(" ", "\0")).replace("\0", " ")


def without_user(address: str) -> str:
    """An address for a browser, which asks for the password itself."""
    return re.sub(r"://\S*@", "://", address)


def hide_secrets(message: str) -> str:
    """For a library's or a server's message, which may quote a URI or a header."""
    for name, value in credentials_in_environment().items():
        if re.search(_SECRET_WORDS, name, re.IGNORECASE) and len(value) >= _SHORTEST_SECRET:
            message = message.replace(value, HIDDEN)
    return _hide_patterns(message)


def _hide_patterns(text: str) -> str:
    for pattern in (_SECRET_OPTION, _PASSWORD, _TOKEN_AS_USER):
        text = pattern.sub(rf"\1{HIDDEN}", text)
    return text
