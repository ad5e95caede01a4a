"""A time beside an indicator of whether the event was seen."""

import re

import numpy as np
import pandas as pd

from capgm.data.reading.names import quoted, words_of

_TIME = re.compile(
    r".*(times?|duration|\bdur|follow ?up|\bfu|\bsurv(ival)?|tenure|\bspell|\btt[a-z]|\bstop|\bexit)\d*\b.*"
    r"|.*\b(days|weeks?|months|years|hours|mos?|yrs|wks) (to|until|at risk|observed|survived|alive)\b.*"
    r"|(t ?\d?|time\w*|surv\w*|os|pfs|dfs|rfs|efs)( .*)?"
)
_UNIT = re.compile(r"(.* )?(days?|weeks?|months?|years|hours|minutes|cycles|mos|yrs|wks|length)( .*)?")
_CENSORING = re.compile(r".*(\bcens(?!us)|censor).*")
_EVENT = re.compile(
    r"(.* )?(\w*status|\w*stat|events?|evt|delta|d ?\d|dead|deaths?|died|deceased|mortality|alive|survived"
    r"|fail\w*|relaps\w*|recur\w*|progress\w*|churn\w*|arrest\w*|observed|infect\w*|rehosp\w*|readmi\w*"
    r"|default\w*|attrition|outcome)\d*( .*)?"
)
_EVENT_LEVEL = re.compile(
    r"(?i)(\d\W*)?(cens\w*|dead|died|death|deceased|alive|living|event|fail\w*|relapse\w*)"
)
_YES_OR_NO = re.compile(r"(?i)yes|no|y|n|true|false|[0-3]")
_FEWEST_TIMES, _FEWEST_AT_END = 8, 10


def censoring_caution(columns: pd.DataFrame, y: pd.Series) -> str | None:
    if y.nunique() == 2:
        times = (str(name) for name, values in columns.items() if _is_time_of(values, y, columns))
        if time := next(times, None):
            return (
                f"{quoted(y.name)} looks like an event indicator, with its follow-up time in {quoted(time)}. "
                "A row without the event is censored, and may have it later. The probabilities ignore "
                f"how long each row was followed, and {quoted(time)} is an outcome, not a predictor. "
                f"Fit the time itself: --response {quoted(time)} --event {quoted(y.name)}."
            )
        return None
    events = (str(name) for name, values in columns.items() if _is_time_of(y, values, columns))
    if event := next(events, None):
        return (
            f"{quoted(y.name)} looks like a time to an event, and {quoted(event)} like its indicator. The "
            "model treats censored times as event times, so its means and quantiles are too low, "
            f"and {quoted(event)} is an outcome, not a predictor. Give --event {quoted(event)}."
        )
    return None


def _is_time_of(time: pd.Series, event: pd.Series, columns: pd.DataFrame) -> bool:
    """The names must agree with the values. The plainer one name, the less is asked of the other."""
    if not pd.api.types.is_numeric_dtype(time) or not 2 <= event.nunique() <= 3 or not time.min() >= 0:
        return False
    if time.nunique() < _FEWEST_TIMES:
        return False
    time_name, event_name = (words_of(str(values.name)) for values in (time, event))
    levels = [f"{level:g}" if isinstance(level, float) else str(level) for level in event.dropna().unique()]
    is_coded = all(map(_YES_OR_NO.fullmatch, levels))
    is_plain = bool(_CENSORING.fullmatch(event_name)) or any(map(_EVENT_LEVEL.fullmatch, levels))
    is_event = is_plain or (is_coded and bool(_EVENT.fullmatch(event_name)))
    if _TIME.fullmatch(time_name) or _UNIT.fullmatch(time_name):
        shares_stem = is_coded and re.fullmatch(rf"(.* )?{re.escape(event_name)}( .*)?", time_name)
        return is_event or bool(shares_stem) or _ends_together(time, event)
    others = (words_of(str(name)) for name in columns if name not in (time.name, event.name))
    has_other_time = any(_TIME.fullmatch(name) or _UNIT.fullmatch(name) for name in others)
    return not has_other_time and (
        bool(_CENSORING.fullmatch(event_name)) or (is_coded and _ends_together(time, event, wholly=True))
    )


def _ends_together(time: pd.Series, event: pd.Series, wholly: bool = False) -> bool:
    """Whether many rows share the last time and one value of `event`, as when a study ends.

    With `wholly`, hardly any other row has that value.
    """
    is_last = (time == time.max()).to_numpy()
    if is_last.sum() < _FEWEST_AT_END or event.nunique() > 2 or event[is_last].isna().all():
        return False
    is_alike = (event == event[is_last].mode().iloc[0]).to_numpy(bool)
    return bool(is_alike[is_last].mean() >= 0.95 and np.mean(is_alike[~is_last]) <= (0.05 if wholly else 0.5))
