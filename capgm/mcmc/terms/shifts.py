"""Keep the rows' shifts in line with the coefficients."""

import numpy as np

from capgm.mcmc.compilation import step
from capgm.mcmc.families.kernels import Response
from capgm.mcmc.terms.state import Terms


@step
def find_changes(terms: Terms, first: int, multiples: np.ndarray) -> None:
    """Set `terms.changes` to the sum of these multiples of the columns from `first` on."""
    changes = terms.changes
    for i in range(changes.size):
        changes[i] = 0.0
    for c in range(multiples.size):
        column, multiple = terms.columns[first + c], multiples[c]
        for i in range(changes.size):
            changes[i] += multiple * column[i]


@step
def shift_rows(terms: Terms, response: Response, factor: float) -> None:
    """Add `factor` times `terms.changes` to the shifts."""
    changes, shifts, y = terms.changes, response.shifts, response.y
    for i in range(changes.size):
        shifts[i] += factor * changes[i]
    for i in range(changes.size if terms.is_additive else 0):
        y[i] -= factor * changes[i]
