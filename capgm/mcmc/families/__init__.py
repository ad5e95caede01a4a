"""The response families, and the kernels that choose between them.

The choice is made at run time, so that each sampler compiles once for all families.
"""

import numpy as np

from capgm.mcmc.compilation import as_bool, inlined, step
from capgm.mcmc.families import negative_binomial, normal
from capgm.mcmc.families.base import DISPERSION, LOCATION, Atoms, Family, Response, new_atoms
from capgm.mcmc.families.negative_binomial import NegativeBinomial
from capgm.mcmc.families.normal import Normal

__all__ = ["DISPERSION", "FAMILIES", "LOCATION", "Atoms", "Family", "Response", "new_atoms"]

FAMILIES: dict[str, type[Family]] = {family.name: family for family in (Normal, NegativeBinomial)}
NORMAL = Normal.code


@inlined
def log_density(family: int, y: float, location: float, dispersion: float) -> float:
    if family == NORMAL:
        return normal.log_density(y, location, dispersion)
    return negative_binomial.log_density(y, location, dispersion)


@step
def slope_and_intercept(family: int, location: float, dispersion: float) -> tuple[float, float]:
    if family == NORMAL:
        return normal.slope_and_intercept(location, dispersion)
    return negative_binomial.slope_and_intercept(location, dispersion)


@step
def fill_log_base(response: Response, dispersion: float, out: np.ndarray) -> None:
    """log_base at each of `response.values`, without the terms that all atoms share."""
    values = response.values
    if response.family == NORMAL:
        out[0] = 0.0
    else:
        for level in range(values.size):
            out[level] = negative_binomial.log_base(values[level], dispersion)


@step
def log_evidence(response: Response, count: int, total: float, dispersion: float) -> float:
    """The log likelihood of an atom's rows with its location integrated out, without their log_base."""
    if response.family == NORMAL:
        return normal.log_evidence(response.prior, count, total, dispersion)
    return negative_binomial.log_evidence(response.prior, count, total, dispersion)


@step
def expected_location(response: Response, count: int, total: float, dispersion: float) -> float:
    if response.family == NORMAL:
        return normal.expected_location(response.prior, count, total, dispersion)
    return negative_binomial.expected_location(response.prior, count, total, dispersion)


@step
def tally_atoms(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    """Count and sum the rows in each atom. `labels` is uint8."""
    y, levels = response.y, response.levels
    counts, sums, histogram = atoms.counts, atoms.sums, atoms.histogram
    for h in range(counts.size):
        counts[h], sums[h] = 0, 0.0
        for level in range(histogram.shape[1]):
            histogram[h, level] = 0
    for i in range(y.size):
        counts[labels[i]] += 1
        sums[labels[i]] += y[i]
    if response.family != NORMAL:
        for i in range(y.size):
            histogram[labels[i], np.uint32(levels[i])] += 1


@step
def update_atoms(response: Response, atoms: Atoms, rng: np.ndarray, collapsed: bool) -> None:
    """Draw all atoms given the tallied rows. With `collapsed`, the present locations are not read."""
    if response.family == NORMAL:
        normal.update_atoms(response, atoms, rng)
    else:
        negative_binomial.update_atoms(response, atoms, rng, collapsed)


@step
def start_atoms(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    """Fit new atoms to the starting allocations."""
    tally_atoms(response, labels, atoms)
    for _ in range(10):
        update_atoms(response, atoms, rng, as_bool(True))
