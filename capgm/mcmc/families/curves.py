"""Repeated measures. The unit is a subject, and an atom is a smooth mean curve over time.

A subject's visits are normal around their atom's curve, with the covariance of `within_subject.py`. Atoms
stay in the kernels' layout and units (`curve_kernels.py`). The methods that take atoms are for those that
`at_visits` gives, which are a mean and a variance in the response's units.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self, cast

import numpy as np
from scipy.interpolate import CubicSpline

from capgm.mcmc.families import curve_kernels as layout
from capgm.mcmc.families.base import as_atoms
from capgm.mcmc.families.curve_kernels import N_STRAIGHT, N_TERMS, CurvePrior
from capgm.mcmc.families.kernels import DISPERSION, Response
from capgm.mcmc.families.normal_atoms import NormalAtoms
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.families.ties import finest_spread
from capgm.mcmc.families.unit_by_unit import unit_response
from capgm.mcmc.families.within_subject import PRIOR_MEANS, PRIOR_SPREADS, STEP, TIME
from capgm.mcmc.observations import Observations

_ROUGH_TERMS, _ROUGH_PENALTY = 4, 0.3  # of the ridge regression that sketches each subject's curve


@dataclass(frozen=True)
class Curves(NormalAtoms):
    """A curve is a natural cubic spline on `knots`, or a constant if there are none.

    An atom's level and slope lie around the common curve's, with `atom_variance`. In that unit, the variance
    of its bends around the common curve's is inverse gamma (1, `bend_rate`), and so is that of the common
    curve's own. The noise's variance is at least `smallest_variance`. A deviation takes at least
    `shortest_memory` to fade: one that faded between visits could pass for the noise.
    """

    name = "normal"
    shares_variance: ClassVar[bool] = True
    n_parameters = layout.N_PARAMETERS

    atom_mean: float
    atom_variance: float
    bend_rate: float
    smallest_variance: float
    knots: Sequence[float] = ()
    shortest_memory: float = 0.0  # as a share of the times' range

    @classmethod
    def for_observed(cls, observed: Observations, prior: Mapping[str, float] | None = None) -> Self:
        times = np.unique(np.zeros(0) if observed.time is None else observed.time)
        knots = (
            np.quantile(times, np.linspace(0, 1, min(len(times), N_TERMS))) if len(times) > 1 else times[:0]
        )
        memory = {"shortest_memory": _typical_gap(observed) / np.ptp(times)} if len(knots) else {}
        return replace(
            cls.for_response(observed.values, memory | cls.check_prior(prior)), knots=knots.tolist()
        )

    @staticmethod
    def default_prior(y: np.ndarray) -> dict[str, float]:
        ordinary = bulk(y)
        return {
            "atom_mean": float(ordinary.mean()),
            "atom_variance": float(ordinary.var()) or 1.0,
            "bend_rate": 0.02,
            "smallest_variance": finest_spread(ordinary) ** 2 / 3,  # what rounding alone would give
        }

    @property
    def unit(self) -> float:
        return math.sqrt(self.atom_variance)

    def clock(self, times: np.ndarray) -> np.ndarray:
        """Times as the kernels take them."""
        if not len(self.knots):
            return np.zeros(len(times))
        return (times - self.knots[0]) / (self.knots[-1] - self.knots[0])

    def basis(self, times: np.ndarray) -> np.ndarray:
        """(terms, times). Bend k is k half waves across the knots, of height 1 / k^2, and straight beyond."""
        places, columns = self.clock(times), np.zeros((N_TERMS, len(times)))
        columns[0] = 1.0
        if n_knots := len(self.knots):
            waves = np.arange(1, n_knots - 1)
            bends = np.sin(np.pi * np.outer(np.linspace(0, 1, n_knots), waves)) / waves**2
            knots, inside = self.clock(np.array(self.knots)), places.clip(0, 1)
            at_knots = np.column_stack([2 * knots, bends])
            spline = CubicSpline(knots, at_knots - at_knots.mean(axis=0), bc_type="natural")
            columns[1:n_knots] = (spline(inside) + (places - inside)[:, None] * spline(inside, 1)).T
        return columns

    def at_visits(
        self, curves: np.ndarray, scales: np.ndarray, shifts: np.ndarray, variances: np.ndarray
    ) -> np.ndarray:
        """Normal atoms in the response's units. Of the arguments, only the shifts are in those."""
        return as_atoms(self.atom_mean + self.unit * curves + shifts, self.atom_variance * scales * variances)

    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        return self.observe(Observations(y, subject=np.arange(len(y))), shifts)

    def observe(self, observed: Observations, shifts: np.ndarray | None = None) -> Response:
        """The rows must be in `Observations.order`."""
        n_visits, firsts = len(observed), observed.first_rows
        times = np.zeros(n_visits) if observed.time is None else observed.time
        table = np.zeros((layout.N_LINES, max(n_visits, N_TERMS)))
        table[layout.KEPT_PROCESS] = np.nan
        visits = table[:, :n_visits]
        visits[TIME] = self.clock(times)
        visits[STEP] = np.diff(visits[TIME], prepend=0)
        visits[STEP, firsts] = visits[TIME, firsts]
        visits[layout.VALUE] = (observed.values - self.atom_mean) / self.unit
        visits[layout.BASIS : layout.WHITE_BASIS] = self.basis(times)
        least_noise = self.smallest_variance / self.atom_variance
        response = unit_response(
            np.zeros(len(firsts)),
            np.zeros(n_visits) if shifts is None else shifts / self.unit,
            CurvePrior(
                self.bend_rate, self._scale_shape, least_noise, self.shortest_memory, len(self.knots) > 0
            ),
            table,
            self.n_parameters,
            tabulate=layout.tabulate_subjects,
            start_atoms=layout.start_curves,
            update_atoms=layout.update_curves,
            weigh_rows=layout.weigh_visits,
        )
        starts = np.append(firsts, n_visits).astype(np.uint32)
        return response._replace(value_of_row=starts, centre=self.atom_mean, scale=self.unit, start_blur=0.0)

    @property
    def _scale_shape(self) -> float:
        return 0.0

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return atoms

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return atoms

    def shift_unit(self, response: Response) -> float:
        return 1.0

    def unexplained(self, response: Response) -> np.ndarray:
        """Each subject's place along the direction in which their rough curves differ most."""
        sketches = self.sketches(response)
        return sketches @ np.linalg.eigh(sketches.T @ sketches)[1][:, -1]

    def sketches(self, response: Response) -> np.ndarray:
        """(subjects, a few): each one's departure from the overall curve, in an orthonormal basis."""
        visits, firsts = response.by_value[:, : response.shifts.size], response.value_of_row[:-1].astype(int)
        basis, values = visits[layout.BASIS : layout.WHITE_BASIS].T, visits[layout.VALUE] - response.shifts
        values = values - basis @ np.linalg.lstsq(basis, values)[0]
        rough = np.linalg.qr(basis[:, : np.clip(len(self.knots), 1, _ROUGH_TERMS)])[0] * math.sqrt(
            len(values)
        )
        products = np.add.reduceat(rough[:, :, None] * rough[:, None], firsts)
        ridge = _ROUGH_PENALTY * np.eye(rough.shape[1])
        return np.linalg.solve(products + ridge, np.add.reduceat(rough * values[:, None], firsts)[..., None])[
            ..., 0
        ]

    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray:
        atoms, is_bend = np.ones((n_atoms, self.n_parameters)), np.arange(N_TERMS) >= N_STRAIGHT
        common_bends, own_bends = self.bend_rate / rng.gamma(1, size=2)
        common = rng.normal(0, np.sqrt(np.where(is_bend, common_bends, layout.COMMON_VARIANCE)))
        atoms[:, layout.PROCESS :] = [
            *rng.normal(PRIOR_MEANS, PRIOR_SPREADS),
            *common,
            common_bends,
            own_bends,
        ]
        spreads = np.sqrt(np.where(is_bend, own_bends, 1.0))
        atoms[:, layout.COEFFICIENTS] = rng.normal(common, spreads, (n_atoms, N_TERMS))
        if shape := self._scale_shape:
            atoms[:, DISPERSION] = shape / rng.gamma(shape, size=n_atoms)
        return atoms


def _typical_gap(observed: Observations) -> float:
    """Between a subject's visits or, if none has two at different times, between subjects'."""
    ordered = observed[observed.order]
    gaps = np.diff(cast(np.ndarray, ordered.time))
    own = gaps[(np.diff(ordered.unit_of_row) == 0) & (gaps > 0)]
    return float(np.median(own) if own.size else np.abs(gaps).max())


@dataclass(frozen=True)
class ScaledCurves(Curves):
    """Each atom also multiplies the covariance by a scale of its own, which is inverse gamma around 1."""

    name = "location-scale"
    shares_variance = False

    scale_shape: float = 3.0

    @property
    def _scale_shape(self) -> float:
        return self.scale_shape
