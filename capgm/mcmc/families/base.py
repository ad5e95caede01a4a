"""What a response family is to Python: a named prior, a support, and its atoms' distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import ClassVar, Self

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.families.kernels import Response
from capgm.mcmc.observations import Observations


@dataclass(frozen=True)
class Family(ABC):
    """A likelihood, whose fields are its prior. Methods take atoms (..., parameters) in the response's units.

    A *shift* is what additive terms and an exposure give a row. It moves every atom along the family's
    link: the mean itself, its logarithm or its logit.
    """

    name: ClassVar[str]
    support: ClassVar[str] = "numbers"  # in words
    counts: ClassVar[bool] = False  # whether the response is among 0, 1, 2, ...
    binary: ClassVar[bool] = False  # whether it is 0 or 1
    shares_variance: ClassVar[bool] = False  # whether all atoms have the same
    tabulated: ClassVar[bool] = True  # or else the kernels take its atoms as normal; see densities.py
    additive: ClassVar[bool] = False  # whether a shift adds to the response
    proportional: ClassVar[bool] = False  # whether exp(shift) multiplies the mean, as an exposure must
    normal: ClassVar[bool] = False  # whether a row's atoms are normal, as a mean and a variance
    lowest: ClassVar[float] = -math.inf  # a value with a chance of its own, below a continuous range
    n_parameters: ClassVar[int] = 2  # of an atom
    signed_fields: ClassVar[tuple[str, ...]] = ()
    fields_from_zero: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def for_response(cls, y: np.ndarray, prior: Mapping[str, float] | None = None) -> Self:
        """The family with the given prior. What is not given scales with `y`."""
        return cls(**{**cls.default_prior(np.asarray(y, float)), **cls.check_prior(prior)})

    @classmethod
    def for_observed(cls, observed: Observations, prior: Mapping[str, float] | None = None) -> Self:
        return cls.for_response(observed.values, prior)

    @classmethod
    def check_prior(cls, prior: Mapping[str, float] | None) -> dict[str, float]:
        keys = [field.name for field in fields(cls) if field.type is float]
        if not isinstance(prior, Mapping | None):
            raise CapgmError(f"family_prior must map some of {', '.join(keys)} to numbers, not be {prior!r}.")
        for key, value in (prior or {}).items():
            if key not in keys:
                raise CapgmError(f"The {cls.name} family_prior has no {key!r}. It has {', '.join(keys)}.")
            lowest, wanted = 0.0, "positive"
            if key in cls.signed_fields:
                lowest, wanted = -math.inf, "finite"
            elif key in cls.fields_from_zero:
                lowest, wanted = -math.ulp(0), "non-negative"
            if isinstance(value, bool) or not isinstance(value, Real) or not lowest < value < math.inf:
                raise CapgmError(f"family_prior {key} must be a {wanted} number, not {value!r}.")
        return {key: float(value) for key, value in (prior or {}).items()}

    @staticmethod
    def outside_support(y: np.ndarray) -> np.ndarray:
        """Whether each finite number is one that the response cannot take."""
        return np.zeros(len(y), bool)

    @staticmethod
    @abstractmethod
    def default_prior(y: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def prepare(self, y: np.ndarray, shifts: np.ndarray | None = None) -> Response:
        """The response for the kernels, which this compiles. A sampler that will move shifts gives some."""

    def observe(self, observed: Observations, shifts: np.ndarray | None = None) -> Response:
        """`prepare`, for a family that reads more than the values."""
        return self.prepare(observed.values, shifts)

    def restore(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        """Atoms from a kernel, in the response's own units."""
        return atoms

    def standardise(self, atoms: np.ndarray, response: Response) -> np.ndarray:
        """The inverse of `restore`."""
        return atoms

    @abstractmethod
    def shifted(self, atoms: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
        """The atoms as rows with these shifts see them. The shifts broadcast like one parameter."""

    def shift_unit(self, response: Response) -> float:
        """The size of a large effect, in the kernels' units."""
        return 1.0

    @abstractmethod
    def unexplained(self, response: Response) -> np.ndarray:
        """Residuals from the rows' shifts alone, in which a start may look for groups."""

    @abstractmethod
    def sample_prior(self, n_atoms: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def mean(self, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_density(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray: ...

    def log_likelihood(self, observed: Observations, atoms: np.ndarray) -> np.ndarray:
        """Of each row under its atoms (..., rows, H, parameters)."""
        return self.log_density(observed.values[:, None], atoms)

    def mass_sides(self, observed: Observations) -> np.ndarray:
        """Where a row's likelihood is a probability, -1 if `cdf` includes it and 1 if not. Otherwise 0."""
        return -1.0 * (self.counts | (observed.values == self.lowest))

    @abstractmethod
    def cdf(self, y: np.ndarray | float, atoms: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def sample(self, atoms: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...


def as_atoms(*parameters: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*parameters), axis=-1)
