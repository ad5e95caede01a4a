"""CAPGM, CAM and DP: one nested mixture, whose groups come from a tree, from labels, or are all one."""

from capgm.mcmc.nested.sampler import sample_nested
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups, TreeSettings

__all__ = ["NestedSettings", "TreeGroups", "TreeSettings", "sample_nested"]
