"""Importing this imports the slow parts of MLflow, as capgm does: with its telemetry off."""

from importlib import import_module

from capgm.study.tracking.schema import known_revisions

known_revisions()
import_module("mlflow.store.tracking.sqlalchemy_store")
