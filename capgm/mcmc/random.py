"""Random numbers for kernels.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). Each output is a hash of a counter, so a
block of them vectorises. `rng` holds the counter and its increment, which differs between streams.
"""

import math

import numpy as np

from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.vector_math import F32, exp, log

U64 = np.uint64


def new_rng(seed: np.random.SeedSequence) -> np.ndarray:
    counter, increment = (int(word) for word in seed.generate_state(2, U64))
    increment |= 1
    if (increment ^ (increment >> 1)).bit_count() < 24:  # long runs of equal bits hash poorly
        increment ^= 0xAAAAAAAAAAAAAAAA
    return np.array([counter, increment], U64)


@inlined
def _scramble(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U64(27))) * U64(0x94D049BB133111EB)
    return z ^ (z >> U64(31))


@inlined
def _unit(counter: np.uint64) -> float:
    return (np.float64(np.int64(_scramble(counter) >> U64(12))) + 0.5) * 2.0**-52


@inlined
def uniform(rng: np.ndarray) -> float:
    """Uniform on the open interval (0, 1)."""
    rng[0] += rng[1]
    return _unit(rng[0])


@step
def fill_uniform(rng: np.ndarray, out: np.ndarray) -> None:
    counter, increment = rng[0], rng[1]
    for i in range(out.size):
        counter += increment
        out[i] = _unit(counter)
    rng[0] = counter


@step
def fill_uniform32(rng: np.ndarray, out: np.ndarray) -> None:
    """float32 uniforms on the open interval, on a grid of 2 ** 23 points."""
    counter, increment = rng[0], rng[1]
    for i in range(out.size):
        counter += increment
        out[i] = (F32(np.int32(_scramble(counter) >> U64(41))) + F32(0.5)) * F32(2.0**-23)
    rng[0] = counter


@inlined
def below(rng: np.ndarray, limit: int) -> int:
    """Uniform on 0, ..., limit - 1."""
    return int(uniform(rng) * limit)


@step
def accept(rng: np.ndarray, log_ratio: float) -> bool:
    """The Metropolis-Hastings decision. NaN is a rejection."""
    return log(uniform(rng)) < log_ratio


@step
def normal(rng: np.ndarray) -> float:
    """Standard normal, by the polar method."""
    while True:
        u, v = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
        radius = u * u + v * v
        if radius < 1:
            return u * math.sqrt(-2 * log(radius) / radius)


@step
def gamma(rng: np.ndarray, shape: float) -> float:
    """Gamma(shape, 1), by Marsaglia and Tsang (2000). At least 1e-304."""
    d = (shape if shape >= 1 else shape + 1) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        z = normal(rng)
        v = (1 + c * z) ** 3
        if v <= 0:
            continue
        u = uniform(rng)
        # Written so that a NaN shape ends the loop.
        if u < 1 - 0.0331 * z**4 or not log(u) >= 0.5 * z * z + d * (1 - v + log(v)):
            return d * v if shape >= 1 else exp(log(d * v) + log(uniform(rng)) / shape)


@step
def log_beta_pair(rng: np.ndarray, a: float, b: float) -> tuple[float, float]:
    """log(q) and log(1 - q) for q ~ Beta(a, b), exact even where q rounds to 0 or 1."""
    first = log(gamma(rng, a)) if a >= 1 else log(gamma(rng, a + 1)) + log(uniform(rng)) / a
    second = log(gamma(rng, b)) if b >= 1 else log(gamma(rng, b + 1)) + log(uniform(rng)) / b
    total = max(first, second) + log(1 + exp(-abs(first - second)))
    return first - total, second - total


@step
def normalise(log_weights: np.ndarray) -> float:
    """Turn log weights into probabilities in place, and return the log of their sum."""
    peak, total = -np.inf, 0.0
    for i in range(log_weights.size):
        peak = max(peak, log_weights[i])
    for i in range(log_weights.size):
        excess = log_weights[i] - peak
        log_weights[i] = exp(excess) if excess > -50 else 0.0
        total += log_weights[i]
    scale = 1 / total
    for i in range(log_weights.size):
        log_weights[i] *= scale
    return peak + log(total)


@step
def categorical(rng: np.ndarray, probabilities: np.ndarray) -> int:
    remaining, choice = uniform(rng), 0
    for i in range(probabilities.size):
        if probabilities[i] > 0:
            choice = i
            remaining -= probabilities[i]
            if remaining < 0:
                break
    return choice
