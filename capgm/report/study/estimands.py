"""An estimand's performance measures as metrics. `capgm.common.estimator_accuracy` computes them."""

import numpy as np
import pandas as pd

from capgm.common.estimator_accuracy import CRITICAL_VALUE, PERFORMANCE
from capgm.data.measures.answers import NOMINAL
from capgm.data.measures.catalogue import HIGHER, LOWER, Better, Measure

PARTS = ("estimate", "se", "lower", "upper", "truth")
MAIN_PERFORMANCE = ("bias", "mse", "coverage")
_BETTER: dict[str, Better] = {
    "bias": 0.0,
    "empirical_se": LOWER,
    "relative_error": 0.0,
    "mse": LOWER,
    "coverage": NOMINAL,
    "be_coverage": NOMINAL,
    "width": LOWER,
    "power": HIGHER,
}
_DECIMALS = {"relative_error": 1, "coverage": 3, "be_coverage": 3, "power": 3}
_PART_HEADINGS = dict(
    zip(PARTS, ("Estimate", "Standard error", "Lower end", "Upper end", "Truth"), strict=True)
)


def estimand_measures(name: str) -> dict[str, Measure]:
    """The columns that a fit gives for this estimand, and the measures over replicates, by metric."""
    return {
        f"{name}_{part}": Measure(
            f"{name}_{part}",
            heading,
            name,
            _DECIMALS.get(part),
            _BETTER.get(part),
            estimand_title(name, heading),
        )
        for part, heading in (_PART_HEADINGS | PERFORMANCE).items()
    }


def estimand_title(name: str, heading: str) -> str:
    """Such as "ATE bias" or "ATE MSE"."""
    return f"{name} {heading if heading.isupper() else heading[0].lower() + heading[1:]}"


def estimand_parts(name: str, fits: pd.DataFrame) -> list[np.ndarray]:
    """Each replicate's PARTS. An interval that is not given follows from the standard error."""
    columns = fits.reindex(columns=[f"{name}_{part}" for part in PARTS])
    estimate, se, lower, upper, truth = columns.to_numpy(float, na_value=np.nan).T
    lower = np.where(np.isnan(lower), estimate - CRITICAL_VALUE * se, lower)
    upper = np.where(np.isnan(upper), estimate + CRITICAL_VALUE * se, upper)
    return [estimate, se, lower, upper, truth]


def contributions(name: str, fits: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each performance measure, a value a replicate whose mean is the measure.

    Two methods' values can then be subtracted replicate by replicate, like those of any metric. The three
    measures that are not means are replaced by their linear approximations (the delta method).
    """
    estimate, se, lower, upper, truth = estimand_parts(name, fits)
    error = estimate - truth
    reference = np.zeros(len(error)) if np.isnan(error).all() else truth
    deviation = estimate - reference
    n = np.count_nonzero(~np.isnan(deviation))

    def covers(target: np.ndarray | float) -> np.ndarray:
        return np.where(np.isnan(target + lower + upper), np.nan, (lower <= target) & (target <= upper))

    with np.errstate(divide="ignore", invalid="ignore"):
        empirical = _root_of_mean((deviation - _mean(deviation)) ** 2 * np.divide(n, n - 1))
        model = _root_of_mean(se**2)
        ratio = np.divide(_mean(model), _mean(empirical))
        values = {
            "bias": error,
            "empirical_se": empirical,
            "model_se": model,
            "relative_error": 100 * (ratio * (1 + model / _mean(model) - empirical / _mean(empirical)) - 1),
            "mse": error**2,
            "coverage": covers(truth),
            "be_coverage": covers(reference + _mean(deviation)),
            "width": upper - lower,
            "power": 1 - covers(0.0),
        }
    return {f"{name}_{part}": by_replicate for part, by_replicate in values.items()}


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return known.mean() if len(known) else np.nan


def _root_of_mean(squares: np.ndarray) -> np.ndarray:
    root = np.sqrt(_mean(squares))
    return root / 2 + squares / (2 * root) if root else squares
