"""Iterations and effective samples a second, measured alike for every sampler."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.problem import study_one
from benchmarks.results import Effort, figure, timed
from capgm.data.generators import Sample
from capgm.mcmc.draws import Schedule

# Takes data, a schedule and a seed. Gives its CPU seconds and each kept draw's labels.
Contender = Callable[[Sample, Schedule, int], tuple[float, np.ndarray]]

HEADER = ["Sampler", "µs an iteration", "Iterations/s", "ESS/s, clusters", "ESS/s, fit", "Clusters"]


class Rate(NamedTuple):
    seconds_an_iteration: float
    cluster_ess_a_second: float
    fit_ess_a_second: float
    mean_clusters: float
    mean_last_label: float

    def cells(self) -> list[str]:
        seconds = self.seconds_an_iteration
        values = (
            1e6 * seconds,
            1 / seconds,
            self.cluster_ess_a_second,
            self.fit_ess_a_second,
            self.mean_clusters,
        )
        return ["constant" if np.isnan(value) else figure(value) for value in values]


def ours(sample: Callable[[Sample, Schedule, np.random.SeedSequence], Any]) -> Contender:
    def run(data: Sample, schedule: Schedule, seed: int) -> tuple[float, np.ndarray]:
        sample(data, Schedule(1, 1), np.random.SeedSequence(seed))  # compiles, or loads the kernels
        seconds, draws = timed(sample, data, schedule, np.random.SeedSequence(seed))
        return seconds, draws.mixture.labels

    return run


def plain(sweeps: Callable[[np.random.Generator, Sample], Iterator[np.ndarray]]) -> Contender:
    def run(data: Sample, schedule: Schedule, seed: int) -> tuple[float, np.ndarray]:
        def chain() -> np.ndarray:
            labels = sweeps(np.random.default_rng(seed), data)
            return np.array(list(islice(labels, schedule.n_burn, schedule.n_burn + schedule.n_draws)))

        return timed(chain)

    return run


def measure_rates(contenders: Mapping[str, Contender], schedule: Schedule, effort: Effort) -> dict[str, Rate]:
    """The contenders take turns on each data set, so that a slow spell of the machine falls on all."""
    runs: dict[str, list[Rate]] = {name: [] for name in contenders}
    for seed in range(effort.repeats):
        data = study_one(seed)
        for name, contender in contenders.items():
            runs[name].append(rate_of(data.y, schedule, *contender(data, schedule, seed)))
    return {name: Rate(*np.median(rates, axis=0)) for name, rates in runs.items()}


def rate_of(y: np.ndarray, schedule: Schedule, seconds: float, labels: np.ndarray) -> Rate:
    """Both traces are functions of the partition alone, so that they mean the same in every model."""
    n_clusters, within_squares = np.empty((2, len(labels)))
    for draw, row in enumerate(labels):
        counts, sums = np.bincount(row), np.bincount(row, y)
        n_clusters[draw] = np.count_nonzero(counts)
        within_squares[draw] = y @ y - (sums**2 / counts.clip(1)).sum()
    return Rate(
        seconds / (schedule.n_burn + schedule.n_draws),
        _effective_size(n_clusters) / seconds,
        _effective_size(within_squares) / seconds,
        n_clusters.mean(),
        labels.max(axis=1).mean(),
    )


def _effective_size(trace: np.ndarray) -> float:
    if np.ptp(trace) == 0:
        return np.nan
    return float(array_stats.ess(trace[None], chain_axis=0, draw_axis=1, method="bulk"))
