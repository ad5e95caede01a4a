"""The scale on which a response is modelled, and the way back to its own units."""

from typing import ClassVar, cast

import numpy as np

from capgm.mcmc.observations import Observations
from capgm.posterior.base import Posterior
from capgm.posterior.expectations import AtomFunction, mean_of, times_exponential
from capgm.posterior.survival import restricted_mean


class Transform:
    """No change of scale. The others override what they change."""

    name: ClassVar[str | None] = None

    def forward(self, y: np.ndarray) -> np.ndarray:
        return y

    def back(self, values: np.ndarray) -> np.ndarray:
        return values

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        """What turns a log density of `forward(y)` into one of y."""
        return np.zeros(len(y))

    def unit_jacobians(self, observed: Observations) -> np.ndarray:
        """The same for each unit's likelihood, from values in their own units. A probability needs none."""
        by_row = self.log_jacobian(observed.values)
        return np.bincount(
            observed.unit_of_row, by_row if observed.event is None else by_row * observed.event
        )

    def atom_means(self, posterior: Posterior) -> AtomFunction:
        """An atom's mean in the response's own units."""
        return mean_of(posterior.family)


class Logarithm(Transform):
    name = "log"

    def forward(self, y: np.ndarray) -> np.ndarray:
        """A response that is not positive gets a stand-in, and a density of 0 from `log_jacobian`."""
        return np.log(np.where(y > 0, y, 1.0))

    def back(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values)

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        return np.where(y > 0, -self.forward(y), -np.inf)

    def atom_means(self, posterior: Posterior) -> AtomFunction:
        """The lognormal mean, but no more than the largest training response, less its shift.

        An atom with few rows or none is drawn much as from the prior, and its exponential can be so vast
        that it outweighs all the others. Censored times say little of their mean, so theirs is restricted.
        """
        if posterior.observed.event is not None:
            return restricted_mean(posterior.family, cast(float, posterior.horizon))
        family, largest = posterior.family, posterior.largest_location()

        def of_atoms(atoms: np.ndarray) -> np.ndarray:
            return np.exp(np.minimum(family.mean(atoms) + family.variance(atoms) / 2, largest))

        return AtomFunction(of_atoms, times_exponential)


TRANSFORMS = {transform.name: transform for transform in (Transform(), Logarithm())}
