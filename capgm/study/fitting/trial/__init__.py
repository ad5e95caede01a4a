"""A trial of the user's code before a study starts, so that a fault costs seconds and not a night."""

from capgm.study.fitting.trial.verdicts import try_plugins

__all__ = ["try_plugins"]
