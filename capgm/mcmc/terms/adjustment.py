"""All of a fit's additive terms and its exposure, as functions of a row."""

from collections.abc import Sequence

import numpy as np

from capgm.mcmc.terms.bases import CURVE, pieces_of
from capgm.mcmc.terms.state import TermDesign

# The curves share this many columns, within limits for each. A sweep's cost follows their total.
BENDS, FEWEST_BENDS, MOST_BENDS = 120, 6, 20


class Adjustment:
    """A row has `width` values: the adjusted predictors' and then, if there is one, the exposure.

    `n_categories` has an entry for each adjusted predictor, which is 0 for a number or a rank.
    """

    def __init__(self, training: np.ndarray, n_categories: Sequence[int], has_exposure: bool) -> None:
        self.training, self.n_categories, self.has_exposure = training, list(n_categories), has_exposure
        self.width = len(n_categories) + has_exposure
        predictors = list(zip(training.T, n_categories, strict=False))
        n_curves = sum(not n and len(np.unique(values[~np.isnan(values)])) > 2 for values, n in predictors)
        bends = int(np.clip(BENDS // max(n_curves, 1), FEWEST_BENDS, MOST_BENDS))
        found = [
            (j, piece) for j, predictor in enumerate(predictors) for piece in pieces_of(*predictor, bends)
        ]
        self._pieces = sorted(found, key=lambda pair: pair[1].kind)
        self._starts = np.cumsum([0, *(piece.width for _, piece in self._pieces)])
        self.n_columns = int(self._starts[-1])
        self._usual_exposure = training[:, -1].mean() if has_exposure else 1.0

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, list[int], bool]]:
        """The pieces are closures, so a copy makes them anew."""
        return Adjustment, (self.training, self.n_categories, self.has_exposure)

    @property
    def training_design(self) -> TermDesign:
        return self.design(self.training)

    def design(self, rows: np.ndarray) -> TermDesign:
        columns = np.empty((self.n_columns, len(rows)), np.float32)
        for (j, piece), first in zip(self._pieces, self._starts, strict=False):
            columns[first : first + piece.width] = piece.basis(rows[:, j]).T
        n_effects = sum(piece.kind != CURVE for _, piece in self._pieces)
        # The atoms describe a row of the mean exposure, so the unit of exposure does not matter.
        offsets = np.log(rows[:, -1] / self._usual_exposure) if self.has_exposure else np.zeros(len(rows))
        return TermDesign(columns, self._starts, np.array([0, n_effects, len(self._pieces)]), offsets)

    def shifts(self, rows: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(draws, rows), for the coefficients (draws, columns)."""
        design = self.design(rows)
        return coefficients @ design.columns + design.offsets

    def term(self, predictor: int, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """One predictor's part (draws, values) of the shifts."""
        total = np.zeros((len(coefficients), len(values)))
        for (j, piece), first in zip(self._pieces, self._starts, strict=False):
            if j == predictor:
                total += coefficients[:, first : first + piece.width] @ piece.basis(values).T
        return total
