"""Messages for the user. Standard output is reserved for results."""

import sys
import warnings

from capgm.errors import CapgmWarning


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    warnings.warn(message, CapgmWarning, stacklevel=2)
