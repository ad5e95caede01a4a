"""What the families of normal atoms share. An atom is a mean, with a normal prior, and a variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.base import Family, as_atoms
from capgm.mcmc.families.kernels import DISPERSION, KERNELS, LOCATION, Atoms, Response, start_by_updates
from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.vector_math import HALF_LOG_2PI, log

Kernel = Callable[..., Any]


@dataclass(frozen=True)
class NormalAtoms(Family):
    tabulated = False
    additive = True
    normal = True
    signed_fields = ("atom_mean",)

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return atoms * [response.scale, response.scale**2] + [response.centre, 0]

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        return (atoms - [response.centre, 0]) / [response.scale, response.scale**2]

    def shifted(self, atoms: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
        return as_atoms(atoms[..., LOCATION] + shifts, atoms[..., DISPERSION])

    def shift_unit(self, response: Response) -> float:
        return float(bulk(response.y + response.shifts).std()) or 1.0

    def unexplained(self, response: Response) -> np.ndarray:
        return response.y

    def mean(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., LOCATION]

    def variance(self, atoms: np.ndarray) -> np.ndarray:
        return atoms[..., DISPERSION]

    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        variance = self.variance(atoms)
        return -0.5 * ((y - self.mean(atoms)) ** 2 / variance + np.log(variance)) - HALF_LOG_2PI

    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray:
        return special.ndtr((y - self.mean(atoms)) / np.sqrt(self.variance(atoms)))

    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean(atoms), np.sqrt(self.variance(atoms)))


def normal_response(
    y: np.ndarray,
    shifts: np.ndarray | None,
    centre: float,
    scale: float,
    prior: tuple[float, ...],
    weigh_location: Kernel,
    **kernels: Kernel,
) -> Response:
    """Standardised, so that float32 loses nothing on values far from zero. So must the `prior` be."""
    if shifts is not None:
        y = y - shifts
        kernels |= {"weigh_rows": _weigh_rows, "weigh_location": weigh_location, "is_pinned": _is_occupied}
    return Response(
        kernels=KERNELS.link(start_atoms=start_by_updates, **kernels),
        prior=np.array(prior, float),
        y=(y - centre) / scale,
        shifts=np.zeros(0) if shifts is None else shifts / scale,
        is_tabulated=False,
        n_points=y.size,
        point_of_row=np.arange(y.size, dtype=np.uint32),
        values=np.zeros(0),
        value_of_row=np.zeros(0, np.uint32),
        by_value=np.zeros((0, 0)),
        n_parameters=2,
        n_statistics=1,
        gibbs_passes=3,
        start_blur=0.0,
        centre=centre,
        scale=scale,
    )


MeanPrior = tuple[float, float]  # the mean and variance of an atom's mean


@inlined
def mean_posterior(prior: MeanPrior, count: int, total: float, variance: float) -> tuple[float, float]:
    prior_centre, prior_spread = prior
    spread = 1 / (1 / prior_spread + count / variance)
    return spread * (prior_centre / prior_spread + total / variance), spread


@inlined
def normal_evidence(prior: MeanPrior, count: int, total: float, variance: float) -> float:
    (prior_centre, prior_spread), (centre, spread) = prior, mean_posterior(prior, count, total, variance)
    return 0.5 * (log(spread / prior_spread) + centre * centre / spread - prior_centre**2 / prior_spread)


@inlined
def normal_line(prior: MeanPrior, count: int, total: float, variance: float) -> tuple[float, float]:
    mean = mean_posterior(prior, count, total, variance)[0]
    return mean / variance, -0.5 * mean * mean / variance


@inlined
def weigh_mean(prior: MeanPrior, mean: float) -> tuple[float, float, float]:
    centre, spread = prior
    return -0.5 * (mean - centre) ** 2 / spread, (centre - mean) / spread, 1 / spread


@reduction
def _weigh_rows(
    response: Response, labels: np.ndarray, atoms: Atoms, slopes: np.ndarray, curvatures: np.ndarray
) -> float:
    y, parameters, total = response.y, atoms.parameters, 0.0
    for i in range(y.size):
        slopes[i], curvatures[i] = parameters[labels[i], LOCATION], parameters[labels[i], DISPERSION]
    for i in range(y.size):
        residual, precision = y[i] - slopes[i], 1 / curvatures[i]
        slopes[i], curvatures[i] = residual * precision, precision
        total -= 0.5 * residual * residual * precision
    return total


@step
def _is_occupied(response: Response, atoms: Atoms, h: int) -> bool:
    return atoms.counts[h] > 0
