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
def fill_normal(rng: np.ndarray, mean: float, sd: float, uniforms: np.ndarray, out: np.ndarray) -> None:
    """`uniforms` is float64 scratch space. It keeps both tails to eight standard deviations."""
    random.fill_uniform(rng, uniforms[: out.size])
    for i in range(out.size):
        out[i] = F32(mean) + F32(sd) * quantile(F32(uniforms[i]), F32(1 - uniforms[i]))
