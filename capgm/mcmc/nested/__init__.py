"""CAPGM, CAM and DP: one nested mixture, whose groups come from a tree, from labels, or are all one."""

from capgm.mcmc.nested.sampler import NestedRun, sample_nested
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups, TreeSettings

__all__ = ["NestedRun", "NestedSettings", "TreeGroups", "TreeSettings", "sample_nested"]
