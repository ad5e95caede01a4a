"""Whole fits through the estimators: what follows the sampling, and how the time grows with the rows."""

import multiprocessing
import re
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problem import FAMILY, N_ROWS, N_TEST_ROWS, study_one
from benchmarks.results import Effort, Result, Target, figure, timed
from capgm.data.generators import Sample
from capgm.errors import CapgmWarning
from capgm.models import CAM, CAPGM, DP, MixtureRegressor, PSBPReg

SIZES = (N_ROWS, 10 * N_ROWS, 100 * N_ROWS)
MODELS: dict[str, tuple[Any, dict[str, Any]]] = {
    "CAPGM, collapsed": (CAPGM, {}),
    "CAPGM, preset": (CAPGM, {"preset": "auto", "family_prior": None}),
    "CAPGM, published": (CAPGM, {"sampler": "published"}),
    "CAM, collapsed": (CAM, {}),
    "DP, collapsed": (DP, {}),
    "PSBP-Reg, published": (PSBPReg, {"standardize": False, "sampler": "published"}),
}
# Burn-in, draws and thinning.
SUMMARY_SCHEDULES = {"CAPGM, collapsed": (1000, 1000, 2), "CAPGM, published": (5000, 5000, 1)}


def measure_summaries(effort: Effort) -> Result:
    rows, targets = [], []
    for name, (n_burn, n_draws, thin) in SUMMARY_SCHEDULES.items():
        _time_stages(_model(name, 10, 10), 0)  # compiles, or loads the kernels
        model = _model(name, effort.of(n_burn), effort.of(n_draws), thin)
        seconds = np.array([_time_stages(model, seed) for seed in range(effort.repeats)])
        schedule = f"{model.n_burn:,} + {model.n_draws:,} x {thin}"
        rows.append([name, schedule, *map(figure, np.median(seconds, axis=0))])
        ratio = np.median(seconds[:, 1:].sum(axis=1) / seconds[:, 0])
        targets.append(Target(f"{name}: partitions and predictions over sampling", ratio, at_most=2))
    return Result(
        f"CPU seconds. Predictions are means and log scores, of the training rows and {N_TEST_ROWS:,} more.",
        ["Fit", "Iterations", "Sampling", "Pooling", "Dahl partitions", "Predictions"],
        rows,
        targets,
    )


def _time_stages(model: MixtureRegressor, seed: int) -> tuple[float, float, float, float]:
    data, test = study_one(seed), study_one(1000, N_TEST_ROWS)
    sampling, chain = timed(model.sample_chain, data.X, data.y, np.random.SeedSequence(seed))
    pooling, _ = timed(model.fit_chains, data.X, data.y, [chain])
    partitions, _ = timed(_dahl_partitions, model)
    predictions, _ = timed(lambda: [model.predictive_scores(rows.X, rows.y) for rows in (data, test)])
    return sampling, pooling, partitions, predictions


def measure_rows(effort: Effort) -> Result:
    sweeps, rows, targets = effort.of(500), [], []
    for name in MODELS:
        # A new process for each method, so that the peak of memory is that method's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, gigabytes = pool.submit(_time_sizes, name, sweeps, effort.repeats).result()
        growth = seconds[1:] / seconds[:-1]
        rows.append([name, *map(figure, (*seconds, *growth, gigabytes))])
        targets.append(Target(f"{name}: time for ten times the rows, worse step", growth.max(), at_most=12))
        targets.append(Target(f"{name}: GB at {SIZES[-1]:,} rows", gigabytes, at_most=2))
    return Result(
        f"CPU seconds of a whole fit: {sweeps} + {sweeps} iterations, diagnostics, Dahl partitions and the "
        "training rows' predictions.",
        ["Fit", *(f"{size:,} rows" for size in SIZES), "First step", "Second step", "Peak GB"],
        rows,
        targets,
    )


def _time_sizes(name: str, sweeps: int, repeats: int) -> tuple[np.ndarray, float]:
    for size in SIZES[:2]:  # compiles, or loads the kernels
        _whole_fit(_model(name, 10, 10), study_one(0, size))
    seconds = []
    for size in SIZES:
        seeds = range(1 if size == SIZES[-1] else repeats)
        runs = [timed(_whole_fit, _model(name, sweeps, sweeps), study_one(seed, size))[0] for seed in seeds]
        seconds.append(np.median(runs))
    return np.array(seconds), _peak_bytes() / 1e9


def _whole_fit(model: MixtureRegressor, data: Sample) -> None:
    X = data.groups[:, None] if isinstance(model, CAM) else data.X
    _dahl_partitions(model.fit(X, data.y))
    model.predictive_scores(X, data.y)


def _model(name: str, n_burn: int, n_draws: int, thin: int = 1) -> MixtureRegressor:
    warnings.simplefilter("ignore", CapgmWarning)  # these chains are not meant to converge
    kind, settings = MODELS[name]
    schedule = {"n_burn": n_burn, "n_draws": n_draws, "thin": thin, "n_chains": 1}
    return kind(progress=False, random_state=0, **schedule, **{"family_prior": asdict(FAMILY), **settings})


def _dahl_partitions(model: MixtureRegressor) -> list[np.ndarray | None]:
    return [getattr(model, name, None) for name in ("labels_", "group_labels_", "distribution_labels_")]


def _peak_bytes() -> int:
    if sys.platform == "linux":  # getrusage would count the parent's peak too
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
