"""How well an estimand is estimated over replicates, with Monte Carlo standard errors.

The measures are those of Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

CRITICAL_VALUE = 1.959963984540054  # of a 95% normal interval
PARTS = ("estimate", "se", "lower", "upper", "truth")
PERFORMANCE = {
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "relative_error": "Error of model SE (%)",
    "mse": "MSE",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "be_coverage": "Bias-eliminated coverage",
    "width": "Width",
    "power": "Power",
}
# Those that can be pooled over a vector's elements. Biases cannot, since they would cancel.
POOLED = ("mse", "rmse", "coverage", "width")
_SHORTEST_UNDECLARED_VECTOR = 4


class Figure(NamedTuple):
    """A performance measure over `n` replicates, and its Monte Carlo standard error."""

    value: float
    se: float
    n: int


_UNDEFINED = Figure(np.nan, np.nan, 0)


def estimands_in(columns: Iterable[str]) -> list[str]:
    """The estimands that a table of results holds."""
    names = list(columns)
    stems = [name.removesuffix("_estimate") for name in names if name.endswith("_estimate")]
    return [stem for stem in stems if any(f"{stem}_{part}" in names for part in ("truth", "se", "lower"))]


def vectors_in(estimands: Sequence[str], declared: Collection[str] | None) -> dict[str, list[str]]:
    """Each vector's elements. `declared` has the study's own names for its estimands, if they are known.

    A results file does not have them. There, a long run of names such as beta_1 or beta_age is a vector.
    """
    vectors: dict[str, list[str]] = {}
    for name in estimands:
        if declared is None:
            stem = re.sub(r"(_\d+)+$", "", name) if re.search(r"_\d+$", name) else name.partition("_")[0]
        else:
            stem = max((one for one in declared if f"{name}_".startswith(f"{one}_")), key=len, default=name)
        if stem and stem not in estimands:
            vectors.setdefault(stem, []).append(name)
    fewest = _SHORTEST_UNDECLARED_VECTOR if declared is None else 1
    return {name: elements for name, elements in vectors.items() if len(elements) >= fewest}


def estimand_parts(name: str, fits: Any) -> list[np.ndarray]:
    """Each replicate's PARTS. An interval that is not given follows from the standard error."""
    n_fits = len(fits[f"{name}_estimate"])
    estimate, se, lower, upper, truth = (
        np.asarray(fits[column], float) if column in fits else np.full(n_fits, np.nan)
        for column in (f"{name}_{part}" for part in PARTS)
    )
    lower = np.where(np.isnan(lower), estimate - CRITICAL_VALUE * se, lower)
    upper = np.where(np.isnan(upper), estimate + CRITICAL_VALUE * se, upper)
    return [estimate, se, lower, upper, truth]


def performance(name: str, fits: Any) -> dict[str, Figure]:
    """The measures of one estimand, as `name_bias` and so on. Those that the fits do not allow are left out.

    `fits` is a data frame, or a dict of columns, with a row for each replicate of one method in one
    scenario. Each measure uses the rows that have what it needs. Where the truth changes between
    replicates, the spread is that of the errors, which is what a standard error then claims to be.
    """
    if f"{name}_estimate" not in fits:
        return {}
    estimate, se, lower, upper, truth = estimand_parts(name, fits)
    error = estimate - truth
    reference = np.zeros(len(estimate)) if np.isnan(error).all() else truth
    deviation = estimate - reference

    with np.errstate(divide="ignore", invalid="ignore"):
        empirical, model = _empirical_se(_known(deviation)), _root_mean_square(se)
        figures = {
            "bias": mean_of(error),
            "empirical_se": empirical,
            "model_se": model,
            "relative_error": _relative_error(model, empirical),
            "mse": mean_of(error**2),
            "rmse": _root_mean_square(error),
            "coverage": _coverage(truth, lower, upper),
            "be_coverage": _coverage(reference + mean_of(deviation).value, lower, upper),
            "width": mean_of(upper - lower),
            "power": _complement(_coverage(np.zeros(len(estimate)), lower, upper)),
        }
    return {f"{name}_{part}": figure for part, figure in figures.items() if np.isfinite(figure.value)}


def contributions(name: str, fits: Any) -> dict[str, np.ndarray]:
    """For each performance measure, one value per replicate whose mean is the measure.

    Two methods' values can then be subtracted replicate by replicate, like those of any metric. The
    measures that are not means are replaced by their linear approximations (the delta method).
    """
    estimate, se, lower, upper, truth = estimand_parts(name, fits)
    error = estimate - truth
    reference = np.zeros(len(error)) if np.isnan(error).all() else truth
    deviation = estimate - reference
    n = np.count_nonzero(~np.isnan(deviation))

    def covers(target: np.ndarray | float) -> np.ndarray:
        is_unknown = np.isnan(target) | np.isnan(lower) | np.isnan(upper)  # a limit may be infinite
        return np.where(is_unknown, np.nan, (lower <= target) & (target <= upper))

    with np.errstate(divide="ignore", invalid="ignore"):
        empirical = _root_of_mean((deviation - mean_of(deviation).value) ** 2 * np.divide(n, n - 1))
        model = _root_of_mean(se**2)
        mean_model, mean_empirical = mean_of(model).value, mean_of(empirical).value
        ratio = np.divide(mean_model, mean_empirical)
        values = {
            "bias": error,
            "empirical_se": empirical,
            "model_se": model,
            "relative_error": 100 * (ratio * (1 + model / mean_model - empirical / mean_empirical) - 1),
            "mse": error**2,
            "rmse": _root_of_mean(error**2),
            "coverage": covers(truth),
            "be_coverage": covers(reference + mean_of(deviation).value),
            "width": upper - lower,
            "power": 1 - covers(0.0),
        }
    return {f"{name}_{part}": by_replicate for part, by_replicate in values.items()}


def pooled_contributions(vector: str, elements: Sequence[str], fits: Any) -> dict[str, np.ndarray]:
    """As `contributions`, for the mean over a vector's elements. Their errors may be correlated."""
    apart = {name: contributions(name, fits) for name in elements}
    pooled = {}
    for part in ("mse", "coverage", "width"):
        values = np.array([apart[name][f"{name}_{part}"] for name in elements])
        values[:, np.isinf(values).any(axis=0)] = np.nan  # a one-sided interval has no width
        with np.errstate(invalid="ignore"):
            pooled[f"{vector}_{part}"] = np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)
    return pooled | {f"{vector}_rmse": _root_of_mean(pooled[f"{vector}_mse"])}


def _root_of_mean(squares: np.ndarray) -> np.ndarray:
    root = np.sqrt(mean_of(squares).value)
    return root / 2 + squares / (2 * root) if root else squares


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def mean_of(values: np.ndarray) -> Figure:
    """The mean of the values that are not NaN."""
    values = _known(values)
    if (n := len(values)) == 0:
        return _UNDEFINED
    with np.errstate(invalid="ignore", over="ignore"):
        return Figure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan, n)


def _empirical_se(deviations: np.ndarray) -> Figure:
    if (n := len(deviations)) < 2:
        return _UNDEFINED
    spread = float(deviations.std(ddof=1))
    return Figure(spread, float(spread / np.sqrt(2 * (n - 1))), n)


def _root_mean_square(values: np.ndarray) -> Figure:
    """Its standard error follows by the delta method."""
    square = mean_of(values**2)
    root = np.sqrt(square.value)
    return Figure(float(root), float(square.se / (2 * root)) if root else square.se, square.n)


def _relative_error(model: Figure, empirical: Figure) -> Figure:
    ratio = np.divide(model.value, empirical.value)
    spread = np.hypot(np.divide(model.se, model.value), np.divide(empirical.se, empirical.value))
    return Figure(float(100 * (ratio - 1)), float(100 * ratio * spread), min(model.n, empirical.n))


def _coverage(target: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Figure:
    covered = ((lower <= target) & (target <= upper))[~np.isnan([target, lower, upper]).any(axis=0)]
    if (n := len(covered)) == 0:
        return _UNDEFINED
    share = float(covered.mean())
    return Figure(share, float(np.sqrt(share * (1 - share) / n)), n)


def _complement(share: Figure) -> Figure:
    return share._replace(value=1 - share.value)
