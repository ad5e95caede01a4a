"""Read a column that says which times were seen and which were censored."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.models.predictors.inputs import quoted, refuse

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_SEEN = re.compile(
    r"event|dead|death|died|deceased|expired|fail|recur|relaps|progress|observed|uncensored|occurred|churn"
)
_CENSORED = re.compile(r"\b(no|not|non|none|without)\b|free|\bcens|alive|living|surviv|lost|withdr|ongoing")
# A column of this name may mark either kind of row: CDISC's CNSR is 1 if censored, and R's cens 1 if not.
_DOUBTFUL_NAME = re.compile(r"(?<![a-z])(cens(?!us)|cnsr|alive|survived)|(is|right)cens", re.IGNORECASE)


class Events(NamedTuple):
    is_seen: np.ndarray
    reading: str  # how they were read, as a sentence


def read_events(values: pd.Series, seen: str | None = None) -> Events:
    """`seen` is the value that marks an event, if the user named it. Any other then counts as censored."""
    subject = "The event" if values.name is None else f"The event {quoted(values.name)}"
    refuse(subject, values, values.isna(), "a missing value (NaN)", "Drop those rows first.")
    texts = values.astype(object).map(_text)
    levels = sorted(texts.unique())
    shown = ", ".join(levels[:6]) + (", ..." if len(levels) > 6 else "")
    if seen is None:
        seen = _event_level([level.lower() for level in levels], str(values.name or ""))
    if seen is None:
        raise CapgmError(
            f"{subject} holds {shown}, and it is not clear which marks an event. Say which: give "
            f"event=(column == {levels[-1]!s}) in Python, or {values.name or 'COLUMN'}={levels[-1]} as the "
            "event of capgm fit or of a study. Any other value then counts as censored."
        )
    is_seen = (texts.str.lower() == seen.lower()).to_numpy(bool)
    if not is_seen.any():
        raise CapgmError(f"{subject} marks no event: it holds {shown}, and an event would be {seen}.")
    others = " or ".join(sorted(texts[~is_seen].unique())[:6])
    censored = f"and {others} as censored ({(~is_seen).sum():,} rows)" if others else "so none is censored"
    reading = (
        f"{subject} is read with {texts[is_seen].iloc[0]} as an event ({is_seen.sum():,} rows), {censored}."
    )
    return Events(is_seen, reading)


def as_events(event: Any, n_rows: int, *, is_training: bool) -> Events:
    """An estimator's argument. Booleans need no reading, whatever their column is called."""
    if np.ndim(event) != 1 or len(event) != n_rows:
        given = f"the text {quoted(event)}" if isinstance(event, str) else f"of shape {np.shape(event)}"
        raise CapgmError(f"event needs one value for each of the {n_rows:,} rows, and is {given}.")
    values = event if isinstance(event, pd.Series) else pd.Series(np.asarray(event))
    is_boolean = pd.api.types.is_bool_dtype(values) and not values.isna().any()
    if not is_training and (is_boolean or (values == 0).all()):
        return Events(values.to_numpy(bool), "")
    events = read_events(values, "True" if is_boolean else None)
    return events._replace(reading="") if is_boolean or values.isin([0, 1]).all() else events


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float | np.floating) else str(value).strip()


def _event_level(levels: list[str], name: str) -> str | None:
    """None where the coding is ambiguous."""
    if len(levels) > 2:
        return None
    if levels == ["1", "2"]:  # as in R's survival package
        return None if _DOUBTFUL_NAME.search(name) else "2"
    for yes, no in zip(_YES, _NO, strict=True):
        if set(levels) <= {yes, no}:
            return None if _DOUBTFUL_NAME.search(name) else yes
    signs = [_sign(level) for level in levels]
    if len(levels) == 1:
        return levels[0] if signs[0] > 0 else None
    # One word that we know does not make the other its opposite, unless that one is "censored" or "event".
    is_clear = sorted(signs) == [-1, 1] or (len(set(signs)) == 2 and {"censored", "event"} & set(levels))
    return levels[int(np.argmax(signs))] if is_clear else None


def _sign(word: str) -> int:
    if word == "not censored":
        return 1
    return -1 if _CENSORED.search(word.replace("_", " ")) else int(bool(_SEEN.search(word)))
