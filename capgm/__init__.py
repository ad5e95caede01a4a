"""Predictor-informed Bayesian nonparametric clustering, and simulation studies of it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capgm.errors import CapgmError, CapgmWarning

if TYPE_CHECKING:
    from capgm.data.bundled import load_randhie
    from capgm.data.generators import Sample
    from capgm.data.hrs import load_hrs
    from capgm.data.reading.reader import read_table
    from capgm.models import CAM, CAPGM, DP, PSBPLGP, NotConvergedWarning, PSBPReg, load

    __version__: str

__all__ = [
    "CAM",
    "CAPGM",
    "DP",
    "PSBPLGP",
    "CapgmError",
    "CapgmWarning",
    "NotConvergedWarning",
    "PSBPReg",
    "Sample",
    "load",
    "load_hrs",
    "load_randhie",
    "read_table",
]

_DATA_MODULES = {
    "Sample": "generators",
    "load_hrs": "hrs",
    "load_randhie": "bundled",
    "read_table": "reading.reader",
}


def __getattr__(name: str) -> Any:
    """Names are imported when first used, so that the command line starts without numba or pandas."""
    if name == "__version__":
        return import_module("importlib.metadata").version("capgm")
    if name in _DATA_MODULES:
        return getattr(import_module(f"capgm.data.{_DATA_MODULES[name]}"), name)
    if name in __all__:
        return getattr(import_module("capgm.models"), name)
    raise AttributeError(f"module 'capgm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
