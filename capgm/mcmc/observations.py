"""What was observed in each row. The samplers pass it to the family, and see only units to allocate."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays with the rows along their first axis. A *unit* is a subject if there are any, or else a row."""

    values: np.ndarray
    event: np.ndarray | None = None  # False where the true value is only known to be larger
    subject: np.ndarray | None = None  # numbered from 0 without gaps
    time: np.ndarray | None = None

    @staticmethod
    def of(y: "Observed") -> "Observations":
        return y if isinstance(y, Observations) else Observations(np.asarray(y))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Observations) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        parts = {name: part[rows] for name, part in vars(self).items() if part is not None}
        if self.subject is not None:
            parts["subject"] = np.unique(parts["subject"], return_inverse=True)[1]
        return replace(self, **parts)

    @property
    def unit_of_row(self) -> np.ndarray:
        return np.arange(len(self)) if self.subject is None else self.subject

    @property
    def n_units(self) -> int:
        return len(self) if self.subject is None else int(self.subject.max()) + 1

    @property
    def first_rows(self) -> np.ndarray:
        """Of each unit."""
        return np.unique(self.unit_of_row, return_index=True)[1]

    @property
    def order(self) -> np.ndarray:
        """The rows by unit, and within a unit by time. The kernels take them in this order."""
        return np.lexsort([np.zeros(len(self)) if self.time is None else self.time, self.unit_of_row])


Observed = np.ndarray | Observations  # an array stands for plain values
