"""Functions, classes and objects of a running script or notebook, written out as a plug-in's file.

The file holds the object and all that it uses, as they are now. From there on it is a plug-in like any
other: workers load it, the study's folder stores it, and its code is its fingerprint.
"""

from capgm.study.plugins.inline.writing import write_file

__all__ = ["write_file"]
