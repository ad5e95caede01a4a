"""Whether whole numbers are counts."""

import numpy as np

_LARGEST_TYPICAL_COUNT = 100


def looks_like_counts(y: np.ndarray) -> bool:
    """Ages and blood pressures are whole numbers too, but lie far from zero. Money runs far beyond counts."""
    is_whole = len(y) > 0 and (y == np.floor(y)).all()
    return bool(is_whole and 0 <= y.min() <= 1 and y.any() and np.median(y[y > 0]) <= _LARGEST_TYPICAL_COUNT)
