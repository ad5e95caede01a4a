"""Whether this process is the kernel of a notebook."""

import sys


def in_notebook() -> bool:
    """A script may import Jupyter's libraries too, so only a running kernel counts."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
