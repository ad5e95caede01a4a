"""The columns of X that name a row's subject and its time, and the predictors that vary within a subject."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.words import counted
from capgm.errors import CapgmError, CapgmWarning
from capgm.models.predictors.adjusting import Roles, means_all, place_of_column
from capgm.models.predictors.columns import NUMBER, Predictor
from capgm.models.predictors.encoding import Encoding
from capgm.models.predictors.inputs import MIN_ROWS, as_frame, matched_columns, quoted, refuse_missing

_MARGIN = 0.25  # of the training times' range, past which a forecast is mostly a guess


def with_subjects_as_categories(frame: pd.DataFrame, subject: Any) -> pd.DataFrame:
    """Whatever they are written as, subjects are labels without an order."""
    if subject is None or frame.columns.has_duplicates:
        return frame
    name = frame.columns[place_of_column("subject", subject, [Predictor(name, NUMBER) for name in frame])]
    refuse_missing(f"The subject {quoted(name)}", frame[name])
    frame = frame.copy(deep=False)
    frame[name] = frame[name].astype(object).astype("category")
    return frame


def with_subjects(roles: Roles, columns: Sequence[Predictor], codes: np.ndarray, settings: Any) -> Roles:
    """A predictor that varies within any subject gets an additive term, and no part in the groups."""
    if settings.subject is None and settings.time is not None:
        raise CapgmError("time is for repeated measures, and needs subject. For censored times, see event.")
    if settings.subject is None:
        return roles
    subject = place_of_column("subject", settings.subject, columns)
    times = () if settings.time is None else (place_of_column("time", settings.time, columns),)
    for place in (subject, *times):
        name, role = quoted(columns[place].name), "subject" if place == subject else "time"
        if place in roles.treatment or (place in roles.adjusted and not means_all(settings.adjust)):
            raise CapgmError(f"{name} is the {role}, so it cannot also be in adjust or be the treatment.")
    if times == (subject,):
        raise CapgmError("subject and time must be different columns.")
    if times and columns[times[0]].kind != NUMBER:
        raise CapgmError(f"The time {quoted(columns[times[0]].name)} must hold numbers, not categories.")
    _, firsts, subjects = np.unique(codes[:, subject], return_index=True, return_inverse=True)
    at_first = codes[firsts[subjects]]
    varies = ((codes != at_first) & ~(np.isnan(codes) & np.isnan(at_first))).any(axis=0)
    varying = tuple(int(place) for place in np.flatnonzero(varies) if place not in times)
    adjusted = tuple(sorted({*roles.adjusted, *varying} - {subject, *times}))
    return roles._replace(adjusted=adjusted, subject=(subject,), time=times, varying=varying)


def check_subjects(encoding: Encoding, roles: Roles) -> None:
    for place in roles.subject:
        name, n_subjects = quoted(encoding.names[place]), len(encoding.columns[place].levels)
        if n_subjects < MIN_ROWS:
            raise CapgmError(f"A fit needs at least {MIN_ROWS} subjects, and {name} has {n_subjects}.")
        if n_subjects == len(encoding.codes):
            raise CapgmError(
                f"No value of the subject {name} is repeated. Leave out subject and that column."
            )
    for place in roles.time:
        if not np.ptp(encoding.codes[:, place]):
            raise CapgmError(f"The time {quoted(encoding.names[place])} never varies. Leave it out.")


def subject_notices(encoding: Encoding, roles: Roles) -> Iterator[str]:
    if names := ", ".join(quoted(encoding.names[place]) for place in roles.varying):
        is_time = "" if roles.time else " If one is the time of the visit, name it as time (--time)."
        yield (
            f"These predictors vary within a subject, so they get additive terms and form no groups: {names}."
            + is_time
        )


def notice_new_times(encoding: Encoding, roles: Roles, codes: np.ndarray) -> None:
    for place in roles.time:
        low, high = encoding.codes[:, place].min(), encoding.codes[:, place].max()
        if n_rows := np.sum(np.abs(codes[:, place] - (low + high) / 2) > (0.5 + _MARGIN) * (high - low)):
            warnings.warn(
                f"The time {quoted(encoding.names[place])} is far outside the range of the training rows, "
                f"{low:.4g} to {high:.4g}, in {counted(int(n_rows), 'row')}. The curves are extended as "
                "straight lines, and the intervals do not include the error of that extrapolation.",
                CapgmWarning,
                stacklevel=2,
            )


def with_subject_column(X: Any, encoding: Encoding, roles: Roles) -> Any:
    """Without the column, each row is of a new subject."""
    if not roles.subject or not encoding.is_named or not hasattr(X, "columns"):
        return X
    (frame, is_named), name = as_frame(X), encoding.names[roles.subject[0]]
    if name in frame or not is_named:
        return X
    return frame.assign(**{name: [f"\0{row}" for row in range(len(frame))]})


def subjects_of(X: Any, codes: np.ndarray, encoding: Encoding, roles: Roles) -> np.ndarray | None:
    """A known subject's code, and for each new one a number of their own below 0."""
    if not roles.subject:
        return None
    labels = matched_columns(X, encoding.names, encoding.is_named, "the model").iloc[:, roles.subject[0]]
    found = codes[:, roles.subject[0]]
    return np.where(found >= 0, found, -2 - pd.factorize(labels)[0])
