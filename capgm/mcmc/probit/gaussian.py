"""The standard normal's cdf, quantile and draws in float32, without branches, so that loops vectorise.

The coefficients are minimax fits. The tests compare both functions with SciPy.
"""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.vector_math import F32, HALF_LOG_2PI, exp32, log32

# The cdf is 0 or 1 beyond this, where its tail nears the smallest float32.
CDF_RANGE = F32(12)
_RADIUS_AT_HALF = F32(math.sqrt(2 * math.log(2)))


@inlined
def cdf_pair(x: np.float32) -> tuple[np.float32, np.float32]:
    """Phi(x) and 1 - Phi(x), each with a small relative error."""
    distance = min(abs(x), CDF_RANGE)
    t = F32(1) / (F32(1) + F32(0.3) * distance)
    series = F32(-0.0571690983) + t * (F32(0.210120504) + t * (F32(-0.159379672) + t * F32(0.0361952164)))
    series = F32(0.0993469085) + t * (F32(0.130417265) + t * series)
    series = F32(0.119623261) + t * (F32(0.12084556) + t * series)
    tail = exp32(F32(-0.5) * distance * distance) * (t * series)
    tail = tail if distance < CDF_RANGE else F32(0)
    bulk = F32(1) - tail
    return (bulk if x > 0 else tail), (tail if x > 0 else bulk)


@inlined
def quantile(below: np.float32, above: np.float32) -> np.float32:
    """The point with these two tail masses, which sum to 1 and are at least 1e-28."""
    s = np.sqrt(F32(-2) * log32(min(below, above))) - _RADIUS_AT_HALF
    top = s * (F32(1.47566143) + s * (F32(1.54482695) + s * (F32(0.43662568) + s * F32(0.0315376752))))
    bottom = F32(1) + s * (F32(1.2108883) + s * (F32(0.400639095) + s * F32(0.0315243568)))
    distance = top / bottom
    return distance if above < below else -distance


@step
def log_cdf(x: float) -> float:
    """log Phi(x) in float64, for any x."""
    if x > -35:
        return math.log(0.5 * math.erfc(-x * math.sqrt(0.5)))
    z = 1 / (x * x)
    return -0.5 * x * x - HALF_LOG_2PI + math.log((1 - z * (1 - 3 * z * (1 - 5 * z))) / -x)


@step
def fill_folded(rng: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """Uniforms u, stored as u - 1 above a half, so that float32 keeps both ends. `scratch` is float64."""
    random.fill_uniform(rng, scratch[: out.size])
    for i in range(out.size):
        out[i] = scratch[i] - np.rint(scratch[i])


@inlined
def unfold(folded: np.float32) -> tuple[np.float32, np.float32]:
    """u and 1 - u."""
    return (folded if folded > 0 else F32(1) + folded), (F32(1) - folded if folded > 0 else -folded)


@step
def fill_normal(rng: np.ndarray, mean: float, sd: float, scratch: np.ndarray, out: np.ndarray) -> None:
    fill_folded(rng, scratch, out)
    for i in range(out.size):
        below, above = unfold(out[i])
        out[i] = F32(mean) + F32(sd) * quantile(below, above)
