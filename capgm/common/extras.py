"""Libraries that come with an extra of capgm's, and not with capgm itself."""

from importlib.util import find_spec

from capgm.errors import CapgmError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Says how to install `module` if it is missing, without the cost of importing it."""
    if find_spec(module) is None:
        raise CapgmError(f"{purpose} needs {module}. Install it with: pip install 'capgm[{extra}]'")
