"""How well an estimand is estimated over replicates, with Monte Carlo standard errors.

The measures are those of Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

CRITICAL_VALUE = 1.959963984540054  # of a 95% normal interval
PERFORMANCE = {
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "relative_error": "Error of model SE (%)",
    "mse": "MSE",
    "coverage": "Coverage",
    "be_coverage": "Bias-eliminated coverage",
    "width": "Width",
    "power": "Power",
}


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


def performance(name: str, fits: Any) -> dict[str, Figure]:
    """The measures of one estimand, as `name_bias` and so on. Those that the fits do not allow are left out.

    `fits` is a data frame, or a dict of columns, with a row for each replicate of one method in one
    scenario. Each measure uses the rows that have what it needs. Where the truth changes between
    replicates, the spread is that of the errors, which is what a standard error then claims to be.
    """
    if f"{name}_estimate" not in fits:
        return {}
    estimate = np.asarray(fits[f"{name}_estimate"], float)
    se, lower, upper, truth = (
        np.asarray(fits[column], float) if column in fits else np.full(len(estimate), np.nan)
        for column in (f"{name}_{part}" for part in ("se", "lower", "upper", "truth"))
    )
    lower = np.where(np.isnan(lower), estimate - CRITICAL_VALUE * se, lower)
    upper = np.where(np.isnan(upper), estimate + CRITICAL_VALUE * se, upper)
    error = estimate - truth
    reference = np.zeros(len(estimate)) if np.isnan(error).all() else truth
    deviation = estimate - reference

    with np.errstate(divide="ignore", invalid="ignore"):
        empirical, model = _empirical_se(_known(deviation)), _model_se(_known(se))
        figures = {
            "bias": _mean(error),
            "empirical_se": empirical,
            "model_se": model,
            "relative_error": _relative_error(model, empirical),
            "mse": _mean(error**2),
            "coverage": _coverage(truth, lower, upper),
            "be_coverage": _coverage(reference + _mean(deviation).value, lower, upper),
            "width": _mean(upper - lower),
            "power": _complement(_coverage(np.zeros(len(estimate)), lower, upper)),
        }
    return {f"{name}_{part}": figure for part, figure in figures.items() if np.isfinite(figure.value)}


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _mean(values: np.ndarray) -> Figure:
    values = _known(values)
    if (n := len(values)) == 0:
        return _UNDEFINED
    return Figure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan, n)


def _empirical_se(deviations: np.ndarray) -> Figure:
    if (n := len(deviations)) < 2:
        return _UNDEFINED
    spread = float(deviations.std(ddof=1))
    return Figure(spread, float(spread / np.sqrt(2 * (n - 1))), n)


def _model_se(standard_errors: np.ndarray) -> Figure:
    """The root of the mean variance. Its own error follows by the delta method."""
    variance = _mean(standard_errors**2)
    root = np.sqrt(variance.value)
    return Figure(float(root), float(variance.se / (2 * root)), variance.n)


def _relative_error(model: Figure, empirical: Figure) -> Figure:
    ratio = np.divide(model.value, empirical.value)
    spread = np.hypot(np.divide(model.se, model.value), np.divide(empirical.se, empirical.value))
    return Figure(float(100 * (ratio - 1)), float(100 * ratio * spread), min(model.n, empirical.n))


def _coverage(target: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Figure:
    covered = ((lower <= target) & (target <= upper))[~np.isnan(target + lower + upper)]
    if (n := len(covered)) == 0:
        return _UNDEFINED
    share = float(covered.mean())
    return Figure(share, float(np.sqrt(share * (1 - share) / n)), n)


def _complement(share: Figure) -> Figure:
    return share._replace(value=1 - share.value)
