"""An estimand's performance measures as metrics. `capgm.common.estimator_accuracy` computes them."""

from collections.abc import Iterable

from capgm.common.estimator_accuracy import PARTS, PERFORMANCE
from capgm.data.measures.answers import NOMINAL
from capgm.data.measures.catalogue import HIGHER, LOWER, Better, Measure

MAIN_PERFORMANCE = ("bias", "mse", "coverage")
_BETTER: dict[str, Better] = {
    "bias": 0.0,
    "empirical_se": LOWER,
    "relative_error": 0.0,
    "mse": LOWER,
    "rmse": LOWER,
    "coverage": NOMINAL,
    "be_coverage": NOMINAL,
    "width": LOWER,
    "power": HIGHER,
}
_DECIMALS = {"relative_error": 1, "coverage": 3, "be_coverage": 3, "power": 3}
HEADINGS = PERFORMANCE | dict(
    zip(PARTS, ("Estimate", "Standard error", "Lower end", "Upper end", "Truth"), strict=True)
)


def estimand_measures(name: str, parts: Iterable[str]) -> dict[str, Measure]:
    """By metric. `parts` are columns that a fit gives, or measures over the replicates."""
    return {
        f"{name}_{part}": Measure(
            f"{name}_{part}",
            HEADINGS[part],
            name,
            _DECIMALS.get(part),
            _BETTER.get(part),
            estimand_title(name, HEADINGS[part]),
        )
        for part in parts
    }


def estimand_title(name: str, heading: str) -> str:
    """Such as "ATE bias" or "ATE MSE"."""
    return f"{name} {heading if heading.isupper() else heading[:1].lower() + heading[1:]}"
