"""The five methods, as scikit-learn estimators."""

from capgm.common.gc_threshold import collecting_rarely

with collecting_rarely():
    from capgm.models.base import MixtureRegressor, NotConvergedWarning
    from capgm.models.compiling import compile_kernels
    from capgm.models.nested import CAM, CAPGM, DP
    from capgm.models.probit import PSBPLGP, PSBPReg
    from capgm.models.registry import METHODS, load

__all__ = [
    "CAM",
    "CAPGM",
    "DP",
    "METHODS",
    "PSBPLGP",
    "MixtureRegressor",
    "NotConvergedWarning",
    "PSBPReg",
    "compile_kernels",
    "load",
]
