"""exp, log and log-gamma without branches or library calls, so that loops over them vectorise."""

import math

import numpy as np

from capgm.mcmc.compilation import inlined
from capgm.mcmc.intrinsics import reinterpret

F32 = np.float32
LOG_2 = math.log(2)
LOG2_E = 1 / LOG_2
HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SQRT_HALF_BITS_32 = int(F32(math.sqrt(0.5)).view(np.int32))


@inlined
def exp32(x: np.float32) -> np.float32:
    """exp(x) for x in [-87, 88], with the relative error of rounding x. Lower x counts as -87."""
    power = max(x, F32(-87.0)) * F32(LOG2_E)
    whole = np.rint(power)
    t = (power - whole) * F32(LOG_2)
    series = F32(1 / 24) + t * (F32(1 / 120) + t * F32(1 / 720))
    series = F32(1) + t * (F32(1) + t * (F32(1 / 2) + t * (F32(1 / 6) + t * series)))
    return series * reinterpret(np.int32((np.int32(whole) + 127) << 23))


@inlined
def log32(x: np.float32) -> np.float32:
    """log(x) for positive, normal x."""
    exponent = np.int32(np.int32(reinterpret(x) - _SQRT_HALF_BITS_32) >> 23)
    mantissa = reinterpret(np.int32(reinterpret(x) - (exponent << 23)))
    s = (mantissa - F32(1)) / (mantissa + F32(1))
    z = s * s
    series = F32(2) + z * (F32(2 / 3) + z * (F32(2 / 5) + z * (F32(2 / 7) + z * F32(2 / 9))))
    return F32(exponent) * F32(LOG_2) + s * series


@inlined
def exp(x: float) -> float:
    """exp(x) for x in [-700, 709]. Lower x counts as -700, which keeps slow subnormals away."""
    x = max(x, -700.0)
    whole = np.rint(x * LOG2_E)
    t = x - whole * LOG_2
    t2 = t * t
    t4 = t2 * t2
    low = (1 + t) + t2 * (1 / 2 + t * (1 / 6))
    middle = (1 / 24 + t * (1 / 120)) + t2 * (1 / 720 + t * (1 / 5040))
    high = (1 / 40320 + t * (1 / 362880)) + t2 * (1 / 3628800 + t * (1 / 39916800))
    return (low + t4 * (middle + t4 * high)) * reinterpret((np.int64(np.int32(whole)) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """log(x) for positive, normal x."""
    exponent = (reinterpret(x) - _SQRT_HALF_BITS) >> 52
    mantissa = reinterpret(reinterpret(x) - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    z2 = z * z
    low = (2 + z * (2 / 3)) + z2 * (2 / 5 + z * (2 / 7))
    high = (2 / 9 + z * (2 / 11)) + z2 * (2 / 13 + z * (2 / 15) + z2 * (2 / 17))
    return np.float64(np.int32(exponent)) * LOG_2 + s * (low + z2 * z2 * high)


@inlined
def log_gamma(x: float) -> float:
    """log Gamma(x) for x in (1e-300, 1e30): Stirling's series at x + 8, stepped back down."""
    rising = (x * (x + 1)) * ((x + 2) * (x + 3)) * (((x + 4) * (x + 5)) * ((x + 6) * (x + 7)))
    x += 8
    r = 1 / x
    z = r * r
    series = r * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z * (1 / 1188)))))
    return (x - 0.5) * log(x) - x + HALF_LOG_2PI + series - log(rising)
