"""A fit's training rows, checked and encoded for its sampler."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.families import Family
from capgm.mcmc.observations import Observations
from capgm.mcmc.terms.adjustment import Adjustment
from capgm.models.predictors.adjusting import Roles
from capgm.models.predictors.encoding import Encoding
from capgm.models.transforms import Transform


class Training(NamedTuple):
    encoding: Encoding
    design: np.ndarray
    observed: Observations  # on the model's scale
    family: Family
    transform: Transform
    response: np.ndarray  # in its own units
    roles: Roles
    adjustment: Adjustment | None  # whose values are the design's last columns
    notices: tuple[str, ...] = ()  # about its values

    @property
    def y(self) -> np.ndarray:
        return self.observed.values

    @property
    def own_design(self) -> np.ndarray:
        """The columns from which the method makes its groups or weights, with a row for each unit."""
        own = self.design[:, : self.design.shape[1] - self.roles.n_appended]
        return own[self.observed.first_rows] if self.roles.subject else own

    @property
    def is_whole(self) -> bool:
        """Whether what a file held has a value for each row, and subjects without gaps."""
        parts = (part for part in vars(self.observed).values() if part is not None)
        if any(part.shape != self.design.shape[:1] for part in parts):
            return False
        return np.array_equal(np.unique(self.observed.unit_of_row), np.arange(self.observed.n_units))
