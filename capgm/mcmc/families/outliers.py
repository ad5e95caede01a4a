"""Responses that lie so far from the rest that they alone would set the scale of a default prior."""

import numpy as np

_GREATEST_SHARE = 0.2
_GAP = 8  # the nearest outlier is this many times as far from the median as any other row
_INFLATION = 4  # and the outliers multiply the variance by this much


def gross_outliers(y: np.ndarray) -> np.ndarray:
    """Whether each response is one. A long tail has no wide gap, and so has no outliers."""
    distances = np.abs(y - np.median(y))
    farthest = np.sort(distances)[::-1][: 1 + max(1, int(_GREATEST_SHARE * len(y)))]
    gaps = np.flatnonzero(farthest[:-1] > _GAP * farthest[1:])
    for gap in gaps[::-1]:
        is_far = distances >= farthest[gap]
        # Where most rows share one value, the others are the data and not its outliers.
        is_bulk = len(np.unique(y[~is_far])) > len(np.unique(y[is_far]))
        if is_bulk and y.var() > _INFLATION * y[~is_far].var():
            return is_far
    return np.zeros(len(y), bool)


def bulk(y: np.ndarray) -> np.ndarray:
    """The responses without their gross outliers."""
    return y[~gross_outliers(y)]
