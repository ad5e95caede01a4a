"""A table's response: which family suits it, and whether it can be fitted."""

import numpy as np
import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.names import listed, notice, rows_named
from capgm.errors import CapgmError

_LARGEST_TYPICAL_COUNT = 100


def choose_family(y: pd.Series) -> str:
    """The family for a response whose owner named none. The choice is announced."""
    y = y.dropna()
    if y.empty or y.min() < 0 or (y != np.floor(y)).any():
        notice(f"Using the normal family, since the values of {y.name!r} are not all counts.")
        return "normal"
    # Ages and blood pressures are whole numbers too, but lie far from zero; money runs far beyond counts.
    if y.min() <= 1 and y[y > 0].median() <= _LARGEST_TYPICAL_COUNT:
        notice(
            f"Using the negative binomial family, since {y.name!r} looks like counts ({y.min():g} to "
            f"{y.max():g}). If it is a measurement or a score, give --family normal."
        )
        return "negative-binomial"
    notice(
        f"Using the normal family, although {y.name!r} holds whole numbers ({y.min():g} to {y.max():g}). "
        "If they are counts, give --family negative-binomial."
    )
    return "normal"


def check_holds_numbers(y: pd.Series) -> None:
    """Comes before incomplete rows are dropped."""
    if not pd.api.types.is_numeric_dtype(y):
        raise CapgmError(f"The response {y.name!r} must hold numbers, not {listed(y.unique())}.")
    if y.isna().all():
        raise CapgmError(f"The response {y.name!r} has no values.")


def check_response(y: pd.Series, family: str) -> None:
    faults = (
        {"negative": y[y < 0], "fractional": y[y != np.floor(y)]} if family == "negative-binomial" else {}
    )
    for fault, wrong in faults.items():
        if len(wrong):
            raise CapgmError(
                f"The negative binomial family needs counts, but {y.name!r} is {fault} in "
                f"{rows_named(wrong.index)} ({float(wrong.iloc[0])!r}). Mend that, or use --family normal."
            )
    if len(y) < limits.MIN_ROWS:
        raise CapgmError(
            f"A fit needs at least {limits.MIN_ROWS} complete rows of {y.name!r} and its predictors, "
            f"and there are {len(y)}."
        )
    if y.min() == y.max():
        raise CapgmError(
            f"The response {y.name!r} is {y.iloc[0]:g} in every row ({y.index[0]} to {y.index[-1]}), "
            "so there is nothing to cluster."
        )
