"""A trial of the user's code before a study starts, so that errors show up within seconds."""

from capgm.study.fitting.trial.verdicts import try_plugins

__all__ = ["try_plugins"]
