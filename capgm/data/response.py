"""A table's response: which family suits it, and whether it can be fitted."""

import re
import shlex

import numpy as np
import pandas as pd

from capgm.common.counts import looks_like_counts
from capgm.data.reading import limits
from capgm.data.reading.cells.sorting import label
from capgm.data.reading.names import listed, notice, quoted, rows_named
from capgm.errors import CapgmError
from capgm.mcmc.families import FAMILIES

_EVENT = re.compile(
    r"(?i)(yes|y|true|t|ja|oui|s[ií]|sim|tak|да|wahr|vrai|pos|positive|present|case|event|success|dead|died"
    r"|high)\b|\+$"
)
_NO_EVENT = re.compile(r"(?i)(no|n|not|none|non|never|false|nein|nee|нет|neg|negative|absent|control)\b|-$")


def choose_family(
    y: pd.Series, *, has_exposure: bool = False, is_logged: bool = False, has_subjects: bool = False
) -> str:
    """The family for a response, if the user named none. The choice is announced."""
    if not pd.api.types.is_numeric_dtype(y) and y.nunique() != 2:
        raise _not_numbers(y)
    if has_exposure:
        notice(f"Using the negative binomial family, since {y.name!r} has an exposure.")
        return "negative-binomial"
    if is_logged:
        notice(f"Using the normal family, for the logarithm of {y.name!r}.")
        return "normal"
    if y.nunique() == 2:
        notice(
            f"Using the Bernoulli family, since {y.name!r} is binary. If it is a measurement, give "
            "--family normal."
        )
        return "bernoulli"
    if has_subjects:
        notice(f"Using the normal family, for the repeated measures of {y.name!r}.")
        return "normal"
    y = y.dropna()
    if y.empty or y.min() < 0 or (y != np.floor(y)).any():
        notice(f"Using the normal family, since the values of {y.name!r} are not all counts.")
        return "normal"
    if looks_like_counts(y.to_numpy(float)):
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


def as_numbers(y: pd.Series, family: str) -> pd.Series:
    """The response as floats. For a binary family, any two values become 0 and 1, with a notice."""
    if y.isna().all():
        raise _not_numbers(y)
    is_numeric = pd.api.types.is_numeric_dtype(y)
    values = y.dropna().drop_duplicates().sort_values().tolist()
    if is_numeric and (not FAMILIES[family].binary or len(values) != 2 or values == [0, 1]):
        return y.astype(float)
    if not FAMILIES[family].binary or len(values) != 2:
        raise _not_numbers(y)
    if not (isinstance(y.dtype, pd.CategoricalDtype) and y.cat.ordered):
        values.sort(key=_is_event)  # which keeps the order of numbers, and of words that say nothing
    zero, one = map(label, values)
    reverse = f"{y.name}={pd.DataFrame([[one, zero]]).to_csv(header=False, index=False).strip()}"
    notice(
        f"In {y.name!r}, {quoted(one)} counts as 1 and {quoted(zero)} as 0, so predictions are the "
        f"probability of {quoted(one)}. For the reverse, give --ordered {shlex.quote(reverse)}."
    )
    return (y == values[1]).astype(float).where(y.notna())


def _not_numbers(y: pd.Series) -> CapgmError:
    if not (values := y.dropna().drop_duplicates().sort_values().tolist()):
        return CapgmError(f"The response {y.name!r} has no values.")
    advice = ""
    if len(values) == 2:
        advice = " For two categories, use --family bernoulli."
    elif len(values) > 2:
        advice = (
            f" No family models {len(values):,} categories, ordered or not. Merge them into two, or give "
            "them scores and use --family normal."
        )
    return CapgmError(f"The response {y.name!r} must hold numbers, not {listed(values)}.{advice}")


def _is_event(value: object) -> int:
    """1 for a word such as yes, -1 for one such as no, and otherwise 0."""
    return -1 if _NO_EVENT.match(str(value)) else int(bool(_EVENT.match(str(value))))


def check_response(y: pd.Series, family: str) -> None:
    wrong = y[FAMILIES[family].outside_support(y.to_numpy())]
    if len(wrong):
        raise CapgmError(
            f"The {family} family needs {FAMILIES[family].support}, but {y.name!r} is "
            f"{label(float(wrong.iloc[0]))} in {rows_named(wrong.index[:1])}"
            + (f", and invalid in {len(wrong) - 1:,} more" if len(wrong) > 1 else "")
            + ". Correct that, or use --family normal."
        )
    if len(y) < limits.MIN_ROWS:
        raise CapgmError(
            f"A fit needs at least {limits.MIN_ROWS} complete rows of {y.name!r} and its predictors, "
            f"but there are {len(y)}."
        )
    if y.min() == y.max():
        raise CapgmError(
            f"The response {y.name!r} is {y.iloc[0]:g} in every row ({y.index[0]} to {y.index[-1]}), "
            "so there is nothing to cluster."
        )
