"""Users' methods, generators and metrics, from files beside a study file or from a running script."""

from capgm.study.plugins.folder import PluginFolder
from capgm.study.plugins.plugin import Plugin

__all__ = ["Plugin", "PluginFolder"]
