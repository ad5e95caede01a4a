"""Whether a generator's training and test rows follow one truth.

If they do, the second half of a sample is no more like its own first half than like another sample's.
That holds for any design, and a permutation test of it needs no model of the data.
"""

import time
from collections.abc import Iterator

import numpy as np

from capgm.data.generators import Sample
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.plan.data import Simulation

DIFFERENT_TRUTHS = (
    "seems to draw part of its truth, such as coefficients, from `rng`. The training and test rows come from "
    "separate calls, so they would follow different truths, and the test metrics would mean little. Give the "
    "generator an argument `truth_rng`, and use it to draw everything that the two must share."
)
N_SAMPLES = 14
ROWS = 400
MOST_COLUMNS = 200
NEIGHBOURS = 5
SECONDS = 3.0
# With three comparisons, a sound generator is warned of about once in 15,000 studies.
PERMUTATIONS = 50_000


def truths_differ(data: Simulation, seed: int) -> bool:
    """False too if the generator is slow, or its samples cannot be compared."""
    try:
        samples = _samples(data, ROWS, seed)
    except Exception:  # it may not take that size
        samples = _samples(data, data.n_train, seed)
    if len(samples) < N_SAMPLES:
        return False
    if len({frozenset(sample.relevant or ()) for sample in samples}) > 1:
        return True
    shuffled = np.random.default_rng(0).permuted(np.tile(np.arange(N_SAMPLES), (PERMUTATIONS, 1)), axis=1)
    return any(
        np.trace(losses) < losses[np.arange(N_SAMPLES), shuffled].sum(axis=1).min() - 1e-6
        for losses in _losses(samples)
    )


def _samples(data: Simulation, n: int, seed: int) -> list[Sample]:
    samples, deadline = [], time.process_time() + SECONDS
    for number in range(N_SAMPLES):
        with seeded_globals(seed + number, data.plugin):
            samples.append(data.draw(n, seed + number, truth_seed=seed))
        if time.process_time() > deadline:
            break
    return samples


def _losses(samples: list[Sample]) -> Iterator[np.ndarray]:
    """How badly each first half (row) predicts each second half: by a plane, by neighbours, and in spread."""
    from scipy.spatial.distance import cdist

    columns = samples[0].X.select_dtypes(["number", "bool"]).columns.drop(samples[0].subject, errors="ignore")
    half = min(ROWS, *(len(sample.y) for sample in samples)) // 2
    if half < 2 * NEIGHBOURS:
        return
    X = np.array([one.X[columns[:MOST_COLUMNS]][: 2 * half].astype(float) for one in samples])
    X = np.nan_to_num((X - np.nanmean(X, (0, 1))) / (np.nanstd(X, (0, 1)) + 1e-12))
    X = np.concatenate([X, np.ones((*X.shape[:2], 1))], axis=2)
    responses = np.array([sample.y[: 2 * half] for sample in samples], float).reshape(*X.shape[:2], -1)
    y = responses
    if all(sample.mean is not None for sample in samples):  # which has no noise
        y = np.array([np.asarray(sample.mean)[: 2 * half] for sample in samples], float).reshape(y.shape)
    rows, targets = X[:, half:].reshape(-1, X.shape[2]), y[:, half:]

    def error(predicted: np.ndarray) -> np.ndarray:
        squares = (predicted.reshape(targets.shape) - targets) ** 2
        return np.log(squares.mean(axis=(1, 2)) + 1e-9 * y.var() + 1e-300)

    halves = list(zip(X[:, :half], y[:, :half], strict=True))
    penalty = np.eye(X.shape[2])
    yield np.array([error(rows @ np.linalg.solve(x.T @ x + penalty, x.T @ known)) for x, known in halves])
    nearest = (known[cdist(rows, x).argpartition(NEIGHBOURS)[:, :NEIGHBOURS]] for x, known in halves)
    yield np.array([error(values.mean(axis=1)) for values in nearest])
    first, second = (np.log(part.std(axis=1) + 1e-12) for part in np.split(responses, 2, axis=1))
    yield cdist(first, second, "sqeuclidean")
