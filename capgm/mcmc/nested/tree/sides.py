"""Which side of a rule a value takes.

A rule is a predictor, a threshold and a row of `sides`. `sides[0]` says whether NaN is above, and
`sides[1 + c]` whether category c is. Two thresholds that no number has mark the rules that have none.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

BY_MISSINGNESS = np.inf  # only missing values are above
BY_SUBSET = -np.inf  # the predictor holds category codes


class Rule(NamedTuple):
    predictor: int
    threshold: float
    sides: tuple[bool, ...] = (False,)


def _is_above(values: np.ndarray, threshold: float, sides: tuple[bool, ...]) -> np.ndarray:
    if threshold == BY_SUBSET:
        return np.asarray(sides)[np.nan_to_num(values + 1, nan=0).astype(int)]
    return ~(values < threshold) if sides[0] else values >= threshold


def codes_under(columns: np.ndarray, rules: Sequence[Rule]) -> np.ndarray:
    """Each row's leaf code, which has bit `level` set if the row is above that rule."""
    codes = np.zeros(columns.shape[1], np.int64)
    for level, (j, threshold, sides) in enumerate(rules):
        codes += _is_above(columns[j], threshold, sides) << level
    return codes
