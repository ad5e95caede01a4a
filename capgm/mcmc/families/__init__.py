"""The response families. A new one is a file here, and its name in `FAMILIES`.

`base.py` says what a family is to Python, and `kernels.py` what it is to the samplers. Kernels import from
those two and `densities.py`, never from here, so that their compiled code does not depend on any family.
"""

from capgm.mcmc.families.base import Family
from capgm.mcmc.families.bernoulli import Bernoulli
from capgm.mcmc.families.censored import CensoredLocationScale, CensoredNormal
from capgm.mcmc.families.curves import Curves, ScaledCurves
from capgm.mcmc.families.kernels import DISPERSION, LOCATION
from capgm.mcmc.families.location_scale import LocationScale
from capgm.mcmc.families.negative_binomial import NegativeBinomial
from capgm.mcmc.families.normal import Normal
from capgm.mcmc.families.two_part import TwoPart

__all__ = ["DISPERSION", "FAMILIES", "LOCATION", "Family", "family_for"]

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Normal, NegativeBinomial, LocationScale, Bernoulli, TwoPart)
}
# What stands in for a family, under its name, where the observations have events or subjects.
CENSORED: dict[str, type[Family]] = {
    family.name: family for family in (CensoredNormal, CensoredLocationScale)
}
REPEATED: dict[str, type[Family]] = {family.name: family for family in (Curves, ScaledCurves)}


def family_for(name: str, has_events: bool, has_subjects: bool) -> type[Family]:
    return (REPEATED if has_subjects else CENSORED if has_events else FAMILIES)[name]
