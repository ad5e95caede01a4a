"""A predictor's few values that lie far from the rest, such as typing errors and codes for missing."""

import numpy as np

_GREATEST_SHARE = 0.2
_GAP = 3  # the nearest of them is this many times as far from the median as any other value
_INFLATION = 4


def apart(known: np.ndarray, inflation: float = 1) -> np.ndarray:
    """Whether each value is past a wide gap. Those that are must multiply the variance by `inflation`."""
    distances = np.abs(known - np.median(known))
    farthest = np.sort(distances)[::-1][: 1 + max(1, int(_GREATEST_SHARE * len(known)))]
    for gap in np.flatnonzero(farthest[:-1] > _GAP * farthest[1:])[::-1]:
        is_apart = distances >= farthest[gap]
        rest = known[~is_apart]
        # Where most rows share one value, the others are the data.
        if len(np.unique(rest)) > len(np.unique(known[is_apart])) and known.var() > inflation * rest.var():
            return is_apart
    return np.zeros(len(known), bool)


def far_values(known: np.ndarray) -> np.ndarray:
    """Those that are so far apart that they alone would set the scale of a term."""
    return apart(known, _INFLATION)
