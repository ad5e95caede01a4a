"""All that talks to MLflow. Importing this package does not import MLflow, which takes seconds."""

import os

from capgm.study.tracking.destination import Destination, choose_destination
from capgm.study.tracking.reading import read_tracked_results
from capgm.study.tracking.tracker import Tracker, log_study_files

__all__ = ["Destination", "Tracker", "choose_destination", "log_study_files", "read_tracked_results"]

for _name, _value in {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",  # or it is downloaded
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # MLflow's own retries take minutes and can create a run twice. The tracker retries safely.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}.items():
    os.environ.setdefault(_name, _value)
