"""The probability of a 1 where each row's shift adds to the log odds of every atom."""

import numpy as np

from capgm.mcmc.compilation import reduction

_LARGEST_SHIFT = 200


def shifted_probabilities(
    components: np.ndarray, weights: np.ndarray, probabilities: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """(M, rows), like `components` and `shifts`. `weights` is (M, components, H), `probabilities` (M, H)."""
    out = np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))
    _mix(components, weights, np.ascontiguousarray(probabilities, float), out)
    return out


@reduction
def _mix(components: np.ndarray, weights: np.ndarray, probabilities: np.ndarray, out: np.ndarray) -> None:
    """`out` starts as the factors of the odds."""
    for m in range(len(components)):
        chances = probabilities[m]
        for i in range(components.shape[1]):
            shares, factor = weights[m, components[m, i]], out[m, i]
            total, weight = 0.0, 0.0
            for h in range(chances.size):
                events = chances[h] * factor
                total += shares[h] * events / (events + max(1 - chances[h], 0.0))
                weight += shares[h]
            out[m, i] = total / weight
