"""Users' methods, generators and metrics, from Python files beside a study file."""

from capgm.study.plugins.plugin import Plugin, PluginFolder

__all__ = ["Plugin", "PluginFolder"]
