"""What a response family is, to Python and to the kernels.

An atom is a location and a dispersion. Given the dispersion, a family has the form
`log f(y) = log_base(y) + slope * y + intercept`, and the location has a conjugate prior.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import ClassVar, NamedTuple, Self

import numpy as np

from capgm.errors import CapgmError

LOCATION, DISPERSION = 0, 1


class Response(NamedTuple):
    """A response as the kernels see it: `(y - centre) / scale`, and the prior in those units."""

    family: int  # Family.code
    prior: np.ndarray  # the family's fields, in order
    y: np.ndarray
    values: np.ndarray  # the distinct counts; one entry where log_base is the same for all atoms
    levels: np.ndarray  # int32: each row's place in `values`
    centre: float
    scale: float


class Atoms(NamedTuple):
    """The H atoms (vartheta), with what `tally_atoms` last found in each."""

    parameters: np.ndarray  # (H, 2)
    counts: np.ndarray  # int32
    sums: np.ndarray
    histogram: np.ndarray  # (H, distinct values) int32


def new_atoms(response: Response, n_atoms: int) -> Atoms:
    """Placeholders. `start_atoms` makes a start of them."""
    histogram = np.zeros((n_atoms, response.values.size), np.int32)
    return Atoms(np.full((n_atoms, 2), 0.5), np.zeros(n_atoms, np.int32), np.zeros(n_atoms), histogram)


@dataclass(frozen=True)
class Family(ABC):
    """A likelihood with its prior. Methods take atoms of shape (..., 2), in the response's units."""

    name: ClassVar[str]
    code: ClassVar[int]
    counts: ClassVar[bool] = False  # whether the response is 0, 1, 2, ...
    signed_fields: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def for_response(cls, y: np.ndarray, prior: Mapping[str, float] | None = None) -> Self:
        """The family with the given prior. What is not given scales with `y`."""
        return cls(**{**cls.default_prior(np.asarray(y, float)), **cls.check_prior(prior)})

    @classmethod
    def check_prior(cls, prior: Mapping[str, float] | None) -> dict[str, float]:
        keys = [field.name for field in fields(cls)]
        if not isinstance(prior, Mapping | None):
            raise CapgmError(f"family_prior must map some of {', '.join(keys)} to numbers, not be {prior!r}.")
        for key, value in (prior or {}).items():
            if key not in keys:
                raise CapgmError(f"The {cls.name} family_prior has no {key!r}. It has {', '.join(keys)}.")
            lowest, wanted = (-math.inf, "finite") if key in cls.signed_fields else (0, "positive")
            if isinstance(value, bool) or not isinstance(value, Real) or not lowest < value < math.inf:
                raise CapgmError(f"family_prior {key} must be a {wanted} number, not {value!r}.")
        return {key: float(value) for key, value in (prior or {}).items()}

    def _prior_array(self) -> np.ndarray:
        return np.array(astuple(self), float)

    @staticmethod
    @abstractmethod
    def default_prior(y: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def prepare(self, y: np.ndarray) -> Response: ...

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        """Atoms from a kernel, in the response's own units."""
        return atoms

    @abstractmethod
    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def mean(self, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...
