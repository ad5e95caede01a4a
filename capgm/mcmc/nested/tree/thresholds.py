"""The prior on one predictor's threshold.

The paper's is uniform between two quantiles. It can never split off a rare top or bottom level, and
hardly ever two levels that lie close, so by default such a predictor gets a prior on its boundaries:
the gaps between its neighbouring values.
"""

from typing import NamedTuple

import numpy as np

PAPER_QUANTILES = 0.05, 0.95
FEW_WHOLE_NUMBERS, FEW_VALUES = 20, 50
# A point mass holds this share of the rows, and this many times as many as nine in ten other values do.
MASS_SHARE, MASS_CONTRAST = 0.01, 5
# The paper's prior reaches a boundary if it gives it this much of what the prior on boundaries would.
WITHIN_REACH = 0.01


class ThresholdPrior(NamedTuple):
    """A threshold's position is uniform from `low` to `high`. Under the paper's prior it is the threshold."""

    values: np.ndarray  # distinct and rising
    positions: np.ndarray  # of each value; between them the threshold is linear in its position
    low: float
    high: float
    on_boundaries: bool


def threshold_prior(column: np.ndarray, quantiles: tuple[float, float] | None) -> ThresholdPrior:
    """Missing values play no part. With `quantiles` the prior is the paper's whatever the column."""
    observed = column[~np.isnan(column)]
    values, counts = np.unique(observed, return_counts=True)
    low, high = np.quantile(observed, quantiles or PAPER_QUANTILES)
    if low == high:  # a rare binary predictor could otherwise never split
        low, high = values[0], values[-1]
    paper = ThresholdPrior(values, values.clip(low, high), low, high, on_boundaries=False)
    if quantiles or values.size < 3:
        return paper
    needed = np.ones(values.size - 1, bool) if _is_discrete(values, observed.size) else _beside_masses(counts)
    shares = np.where(needed, 1 / max(needed.sum(), 1), 1 / max((~needed).sum(), 1))
    shares /= shares.sum()
    if np.all(np.diff(paper.positions)[needed] / (high - low) >= WITHIN_REACH * shares[needed]):
        return paper
    return ThresholdPrior(values, np.concatenate([[0], shares.cumsum()[:-1], [1]]), 0, 1, on_boundaries=True)


def _is_discrete(values: np.ndarray, n_rows: int) -> bool:
    if np.all(values % 1 == 0):
        return values.size <= max(n_rows / 2, FEW_WHOLE_NUMBERS)
    return values.size <= min(n_rows / 2, FEW_VALUES)


def _beside_masses(counts: np.ndarray) -> np.ndarray:
    """The boundaries on either side of each value that many rows share, such as a cost of zero."""
    usual = np.quantile(counts, 0.9, method="lower")
    is_mass = counts >= max(MASS_SHARE * counts.sum(), MASS_CONTRAST * usual)
    return is_mass[:-1] | is_mass[1:]
