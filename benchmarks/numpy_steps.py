"""The steps that the plain NumPy samplers share. Each is vectorised over rows, in float64."""

import numpy as np

from benchmarks.problem import FAMILY


def starting_labels(y: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.quantile(y, [0.25, 0.5, 0.75]), y)


def choose(rng: np.random.Generator, masses: np.ndarray) -> np.ndarray:
    """One column for each row of masses."""
    cumulative = masses.cumsum(axis=1)
    return (cumulative < rng.random((len(masses), 1)) * cumulative[:, -1:]).sum(axis=1)


def draw_atoms(
    rng: np.random.Generator, y: np.ndarray, labels: np.ndarray, variance: float, n_atoms: int
) -> tuple[np.ndarray, float]:
    """The atoms' means, and then their common variance."""
    precision = 1 / FAMILY.atom_variance + np.bincount(labels, minlength=n_atoms) / variance
    pull = FAMILY.atom_mean / FAMILY.atom_variance + np.bincount(labels, y, n_atoms) / variance
    means = rng.normal(pull / precision, precision**-0.5)
    residuals = y - means[labels]
    return means, (FAMILY.noise_rate + residuals @ residuals / 2) / rng.gamma(FAMILY.noise_shape + y.size / 2)


def draw_labels(
    rng: np.random.Generator, y: np.ndarray, weights: np.ndarray, means: np.ndarray, variance: float
) -> np.ndarray:
    # The floor spares NumPy its slow path for results that underflow.
    return choose(rng, weights * np.exp(np.maximum((y[:, None] - means) ** 2 * (-0.5 / variance), -200)))
