"""How narrow an atom may be before it describes a response's rounding or ties, and not its shape."""

import numpy as np

# As shares of the response's standard deviation.
_FINEST, _MOST_FOR_A_HEAP = 1e-4, 0.05


def finest_spread(y: np.ndarray) -> float:
    """The least standard deviation of an atom: the larger of what rounding and what a heap call for.

    On values rounded to a step, atoms half a step wide fit no better at one to a value than a smooth
    density does. An atom on a heap with a share p of the rows, p standard deviations wide, is no taller
    than the normal density of all rows. A large heap is a real cluster, and may be narrower than that.
    """
    values, counts = np.unique(y, return_counts=True)
    steps = np.diff(values)[(counts[:-1] > 1) & (counts[1:] > 1)]
    heap = np.clip((counts.max() - 1) / len(y), _FINEST, _MOST_FOR_A_HEAP)
    return float(max(np.median(steps) / 2 if steps.size else 0.0, heap * (y.std() or 1.0)))
