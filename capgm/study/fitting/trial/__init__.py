"""A trial of the user's code before a study starts, so that a fault costs seconds and not a night."""

from capgm.study.fitting.trial.edits import edits_its_input
from capgm.study.fitting.trial.verdicts import try_plugins

__all__ = ["edits_its_input", "try_plugins"]
