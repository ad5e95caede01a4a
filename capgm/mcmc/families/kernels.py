"""What a family is to the samplers: its arrays, and the kernels that it must supply.

An atom's first parameter is its location. The moves that split, merge and relabel atoms integrate the
location out and hold the other parameters fixed. For them a family writes its log density as

    log f(y) = log_base(y; the other parameters) + slope * y + intercept,

so that the count and sum of an atom's rows are all that bears on its location. A family whose location
has no conjugate prior puts the whole density in log_base, and the moves then hold every parameter fixed.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import reduction, step
from capgm.mcmc.interfaces import Counts, Floats, FloatTable, Integers, Interface, Labels, Places, Rng

LOCATION, DISPERSION = 0, 1
KERNELS = Interface()


class Response(NamedTuple):
    """A response as the kernels see it: `(y - centre) / scale`, and the prior in those units.

    Rows that have the same density under every atom share a *point*.
    """

    kernels: Integers  # the addresses of the family's
    prior: Floats  # which the family reads by name, with `as_named`
    y: Floats  # less the shifts, if they add to the mean
    shifts: Floats  # what the additive terms and the exposure give each row; empty without them
    is_tabulated: bool  # which of the two paths in densities.py computes its densities
    n_points: int
    point_of_row: Places
    values: Floats  # the distinct responses, if the family counts them
    value_of_row: Places
    by_value: FloatTable  # the family's own constants and scratch space, a column for each value
    n_parameters: int  # of an atom
    n_statistics: int  # that the family tallies for an atom, beyond its rows' count and sum
    gibbs_passes: int  # over the atoms in a collapsed sweep, after the first
    start_blur: float  # how far the starting atoms overlap, in normal scores
    centre: float
    scale: float


class Atoms(NamedTuple):
    """The H atoms (vartheta), with what `tally_atoms` last found in each."""

    parameters: FloatTable  # (H, n_parameters)
    counts: Counts
    sums: Floats
    statistics: FloatTable  # (H, n_statistics)
    scratch: FloatTable  # (4, H)


def new_atoms(response: Response, n_atoms: int) -> Atoms:
    """Placeholders. `start_atoms` makes a start of them."""
    return Atoms(
        parameters=np.full((n_atoms, response.n_parameters), 0.5),
        counts=np.zeros(n_atoms, np.int32),
        sums=np.zeros(n_atoms),
        statistics=np.zeros((n_atoms, response.n_statistics)),
        scratch=np.zeros((4, n_atoms)),
    )


@KERNELS.declare
def tally_atoms(response: Response, labels: Labels, atoms: Atoms) -> None:
    """Find the sufficient statistics of each atom's rows."""


@KERNELS.declare
def update_atoms(response: Response, labels: Labels, atoms: Atoms, rng: Rng, collapsed: bool) -> None:
    """Draw all atoms given the tallied rows. With `collapsed`, conjugate locations are not read."""


@KERNELS.declare
def start_atoms(response: Response, labels: Labels, atoms: Atoms, rng: Rng) -> None:
    """Tally the starting allocations, and fit new atoms to them."""


@KERNELS.declare
def log_evidence(response: Response, atom: Floats, count: int, total: float) -> float:
    """The log likelihood of rows with this count and sum, the location integrated out, less log_base."""
    raise NotImplementedError


@KERNELS.declare
def expected_line(response: Response, atom: Floats, count: int, total: float) -> tuple[float, float]:
    """The slope and intercept at the location that is expected of rows with this count and sum."""
    raise NotImplementedError


@KERNELS.declare
def fill_gains(
    response: Response, labels: Labels, atoms: Atoms, source: int, target: int, gains: Floats
) -> float:
    """Each point's gain in log_base from atom `source` to `target`. Returns their sum over `target`'s rows.

    `gains` starts as zeros, so a family whose atoms share one log_base need not write it.
    """
    raise NotImplementedError


@KERNELS.declare
def tabulate(response: Response, atom: Floats, log_densities: Floats) -> None:
    """The atom's log density at each point. Only a tabulated family needs it."""


# The next three serve the additive terms alone.
@KERNELS.declare
def weigh_rows(response: Response, labels: Labels, atoms: Atoms, slopes: Floats, curvatures: Floats) -> float:
    """Fill each row's first and negated second derivative of its log density in its shift.

    Returns the log likelihood, less what depends on neither shifts nor locations. A shift and a location
    must enter the density as their sum.
    """
    raise NotImplementedError


@KERNELS.declare
def weigh_location(response: Response, atom: Floats) -> tuple[float, float, float]:
    """The location's log prior, with its first and negated second derivative."""
    raise NotImplementedError


@KERNELS.declare
def is_pinned(response: Response, atoms: Atoms, h: int) -> bool:
    """Whether atom h's rows make its location about normal. It may read no location and no shift."""
    raise NotImplementedError


@step
def count_and_sum(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    """`tally_atoms` for a family that needs no other statistic."""
    y, counts, sums = response.y, atoms.counts, atoms.sums
    for h in range(counts.size):
        counts[h], sums[h] = 0, 0.0
    for i in range(y.size):
        counts[labels[i]] += 1
        sums[labels[i]] += y[i]


@reduction
def count_values(response: Response, labels: np.ndarray, atoms: Atoms) -> None:
    """`tally_atoms` for a family whose statistics are how often each atom has each distinct value."""
    histogram, values, value_of_row = atoms.statistics, response.values, response.value_of_row
    for h in range(len(histogram)):
        for value in range(values.size):
            histogram[h, value] = 0.0
    for i in range(labels.size):
        histogram[labels[i], value_of_row[i]] += 1.0
    for h in range(len(histogram)):
        count, total = 0.0, 0.0
        for value in range(values.size):
            count += histogram[h, value]
            total += histogram[h, value] * values[value]
        atoms.counts[h], atoms.sums[h] = count, total


@step
def no_gains(
    response: Response, labels: np.ndarray, atoms: Atoms, source: int, target: int, gains: np.ndarray
) -> float:
    """`fill_gains` for a family whose atoms share one log_base."""
    return 0.0


@step
def start_by_updates(response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    """`start_atoms` for a family whose updates soon forget where they began."""
    tally_atoms(response, labels, atoms)
    for _ in range(10):
        update_atoms(response, labels, atoms, rng, True)
