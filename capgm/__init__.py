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
    from capgm.workflows.run_from_python import run_study
    from capgm.workflows.study import Study, open_study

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
    "Study",
    "load",
    "load_hrs",
    "load_randhie",
    "open_study",
    "read_table",
    "run_study",
]

# The other names come from `models`.
_MODULES = {
    "Sample": "data.generators",
    "Study": "workflows.study",
    "load_hrs": "data.hrs",
    "load_randhie": "data.bundled",
    "open_study": "workflows.study",
    "read_table": "data.reading.reader",
    "run_study": "workflows.run_from_python",
}


def __getattr__(name: str) -> Any:
    """Names are imported when first used, so that the command line starts without numba or pandas."""
    if name == "__version__":
        return import_module("importlib.metadata").version("capgm")
    if name in __all__:
        return getattr(import_module(f"capgm.{_MODULES.get(name, 'models')}"), name)
    raise AttributeError(f"module 'capgm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
