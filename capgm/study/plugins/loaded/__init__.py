"""What a fit really loaded besides its plug-ins: the user's other files, and installed packages.

A key covers the plug-ins' own source. This covers the rest, in the fit's record, so that an edit to a
user's package, a sourced script or a data file is seen at the next run.
"""

from capgm.study.plugins.loaded.files import fingerprint
from capgm.study.plugins.loaded.recording import Loaded, merged, note_code, note_program, recorded_loads

__all__ = ["Loaded", "fingerprint", "merged", "note_code", "note_program", "recorded_loads"]
