"""The response families. A new one is a file here, and its name in `FAMILIES`.

`base.py` says what a family is to Python, and `kernels.py` what it is to the samplers. Kernels import from
those two and `densities.py`, never from here, so that their compiled code does not depend on any family.
"""

from capgm.mcmc.families.base import Family
from capgm.mcmc.families.bernoulli import Bernoulli
from capgm.mcmc.families.kernels import DISPERSION, LOCATION
from capgm.mcmc.families.location_scale import LocationScale
from capgm.mcmc.families.negative_binomial import NegativeBinomial
from capgm.mcmc.families.normal import Normal

__all__ = ["DISPERSION", "FAMILIES", "LOCATION", "Family"]

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Normal, NegativeBinomial, LocationScale, Bernoulli)
}
