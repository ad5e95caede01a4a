"""MLflow's client, set up for capgm's requests without changing how the user's own code finds MLflow."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import count
from types import ModuleType
from typing import Any

from capgm.study.overriding import overriding, restoring
from capgm.study.tracking.problems import is_busy, is_transient

# MLflow reads these as it is imported.
_OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",  # or it is downloaded
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
}
_REQUEST_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": True,
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": True,
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": False,
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": 0,  # its retries take minutes, and can create a run twice
    "MLFLOW_HTTP_REQUEST_TIMEOUT": 30,
}
_RETRIES_WHEN_BUSY = 12
_RETRIES_WHEN_TRANSIENT = 3
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10


def offline_settings() -> dict[str, str]:
    """Those that the user has not set otherwise."""
    return {name: value for name, value in _OFFLINE.items() if name not in os.environ}


@cache
def import_mlflow() -> ModuleType:
    """Call this before any other import of MLflow."""
    with overriding(os.environ, offline_settings()), restoring(os.environ, "_MLFLOW_TELEMETRY_SESSION_ID"):
        mlflow = import_module("mlflow")
    # It logs a long traceback before raising an error, which our callers report in one line.
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
    return mlflow


class Client:
    """Has the methods of `MlflowClient`, and backs off and repeats a request where that is safe."""

    def __init__(self, uri: str) -> None:
        with _RequestDefaults.applied():
            self._client = import_mlflow().MlflowClient(uri)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._request, name)

    def _request(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        for n_retries in count():
            try:
                with _RequestDefaults.applied():
                    return getattr(self._client, name)(*arguments, **options)
            except Exception as error:
                can_repeat = is_transient(error) and not name.startswith("create")
                allowed = _RETRIES_WHEN_BUSY if is_busy(error) else _RETRIES_WHEN_TRANSIENT * can_repeat
                if n_retries >= allowed:
                    raise
            time.sleep(min(_FIRST_PAUSE * 2**n_retries, _LONGEST_PAUSE))


class _RequestDefaults:
    """In force while any thread has a request under way. The environment still overrides them."""

    _lock = threading.Lock()
    _n_requests = 0
    _undo = ExitStack()

    @classmethod
    @contextmanager
    def applied(cls) -> Iterator[None]:
        variables = import_mlflow().environment_variables
        with cls._lock:
            if cls._n_requests == 0:
                for name, value in _REQUEST_DEFAULTS.items():
                    cls._undo.enter_context(overriding(vars(getattr(variables, name)), {"default": value}))
            cls._n_requests += 1
        try:
            yield
        finally:
            with cls._lock:
                cls._n_requests -= 1
                if cls._n_requests == 0:
                    cls._undo.close()
