"""The rules among which the greedy search chooses.

They come in lines of CELLS rules on one predictor, each of which has fewer rows above it than the last.
A number has one line, with a threshold in the middle of each cell. Missing values add a line that sends
them above, and one that splits them off. Categories have two lines, in order of level and of spread.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.nested.tree.prior import CELLS, TreePrior
from capgm.mcmc.nested.tree.sides import BY_MISSINGNESS, BY_SUBSET, Rule

# Of a subset's log prior. Putting the categories in order gains about this much from noise alone.
SUBSET_PENALTY = 0.5


class _Line(NamedTuple):
    predictor: int
    thresholds: np.ndarray  # (CELLS,)
    missing_above: bool = False
    ordered_by: int = 0  # for categories: which of the residuals


class Candidates:
    """`passed` (lines, rows) counts the rules of each line that each row is above."""

    def __init__(self, prior: TreePrior, columns: np.ndarray) -> None:
        self._prior, self._columns = prior, columns
        self._lines = [line for j in range(len(columns)) for line in _lines_of(prior, j)]
        self._passed_by_category: dict[int, np.ndarray] = {}
        self.passed = np.zeros((len(self._lines), columns.shape[1]), np.int64)
        for passed, line in zip(self.passed, self._lines, strict=True):
            column = columns[line.predictor]
            passed[:] = np.searchsorted(line.thresholds, column, "right")
            passed[np.isnan(column)] = CELLS * line.missing_above

    def order_categories(self, residuals: list[np.ndarray]) -> np.ndarray:
        """Order the categories by their residuals. Return what that flatters each rule (lines, CELLS) by."""
        penalties, log_factorials = np.zeros((len(self._lines), CELLS)), self._prior.log_factorials
        for place, line in enumerate(self._lines):
            if n := self._prior.n_categories[line.predictor]:
                codes = self._columns[line.predictor].astype(int)
                means = np.bincount(codes, residuals[line.ordered_by], n) / (np.bincount(codes, None, n) + 2)
                # The first and the last rule set one category apart, however many there are.
                passed = (
                    np.ceil(np.argsort(np.argsort(means)) * (CELLS - 1) / max(n - 2, 0.5))
                    .astype(int)
                    .clip(0, CELLS)
                )
                self._passed_by_category[place], self.passed[place] = passed, passed[codes]
                sizes = (passed > np.arange(CELLS)[:, None]).sum(axis=1)
                log_subsets = log_factorials[n] - log_factorials[sizes] - log_factorials[n - sizes]
                penalties[place] = SUBSET_PENALTY * log_subsets
        return penalties

    def rule(self, place: int, cell: int) -> Rule:
        line = self._lines[place]
        subset = self._passed_by_category.get(place, np.empty(0)) > cell
        return Rule(line.predictor, float(line.thresholds[cell]), (line.missing_above, *subset.tolist()))

    def by_predictor(self, values: np.ndarray) -> np.ndarray:
        """Add up (lines, CELLS) to (predictors, CELLS)."""
        totals = np.zeros((len(self._columns), CELLS))
        np.add.at(totals, [line.predictor for line in self._lines], values)
        return totals


def _lines_of(prior: TreePrior, j: int) -> list[_Line]:
    if prior.n_categories[j]:
        return [_Line(j, np.full(CELLS, BY_SUBSET), ordered_by=residual) for residual in range(2)]
    thresholds = prior.lows[j] + prior.spans[j] * (np.arange(CELLS) + 0.5) / CELLS
    if prior.on_boundaries[j]:
        own = slice(*prior.boundaries.offsets[j : j + 2])
        thresholds[[0, -1]] = prior.boundaries.positions[own][
            [1, -1]
        ]  # the end levels, however many there are
        thresholds = np.interp(
            np.sort(thresholds), prior.boundaries.positions[own], prior.boundaries.values[own]
        )
    if not prior.missingness_shares[j]:
        return [_Line(j, thresholds)]
    alone = _Line(j, np.full(CELLS, BY_MISSINGNESS), missing_above=True)
    return (
        [_Line(j, thresholds), _Line(j, thresholds, missing_above=True), alone] if prior.spans[j] else [alone]
    )
