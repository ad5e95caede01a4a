"""Rows of data with whatever is known of the truth behind them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from capgm.errors import CapgmError

_BY_ROW = ("y", "clusters", "groups", "distributions", "mean", "log_density", "event", "survival")
_REAL_BY_ROW = ("y", "mean", "log_density", "survival")


class _Positional(NamedTuple):
    X: Any
    y: Any
    clusters: Any = None
    groups: Any = None
    distributions: Any = None
    relevant: Sequence[str] | None = None


class Sample(_Positional):
    """What a generator returns. Each part of the truth that it gives adds metrics to the study.

    It unpacks as a tuple of its first six fields. The others are read as attributes.

    Parameters
    ----------
    X : data frame or array (rows, predictors)
        An array's columns are named X1, X2, ... None means no predictors. It need not have `n` rows.
    y : array (rows,) or (rows, responses)
    clusters, groups, distributions : array (rows,), optional
        Each row's true labels: the paper's C, G and D.
    relevant : list of str, optional
        The predictors that matter.
    mean : array of the shape of y, optional
        The true E[y | x].
    log_density : array (rows,), optional
        The true log f(y | x), at each row's own y.
    estimands : dict, optional
        The true value of each of the study's estimands, by name: a number, an array or a labelled Series.
    truth : dict, optional
        Anything else that your own metrics need, of any shape. No method sees it.
    subject : str, optional
        The column of X that identifies the subject. Your own methods get it as integers, and no
        other method uses it as a predictor. With a normal family, CAPGM, CAM and DP cluster subjects.
    time : str, optional
        With `subject`, the column of X that gives the time of each row.
    event : array (rows,), optional
        1 where the event was observed, and 0 where y is censored. A method's `fit` gets it as `event`.
    horizon : float, optional
        With `event`, the time at which survival is scored. The default is the training rows' median y.
    survival : array (rows,), optional
        The true probability of surviving past the `horizon`.

    Examples
    --------
    >>> import numpy as np
    >>> from capgm import Sample
    >>> def line(rng, n):
    ...     X = rng.normal(size=(n, 2))
    ...     mean = 0.5 * X[:, 0]
    ...     return Sample(X, rng.normal(mean), relevant=["X1"], mean=mean, estimands={"slope": 0.5})
    >>> line(np.random.default_rng(0), 10).estimands
    {'slope': 0.5}
    """

    mean: Any = None
    log_density: Any = None
    estimands: Mapping[str, Any] | None = None
    truth: Any = None
    subject: str | None = None
    time: str | None = None
    event: Any = None
    horizon: float | None = None
    survival: Any = None

    def __new__(
        cls,
        X: Any,
        y: Any,
        clusters: Any = None,
        groups: Any = None,
        distributions: Any = None,
        relevant: Sequence[str] | None = None,
        mean: Any = None,
        log_density: Any = None,
        estimands: Mapping[str, Any] | None = None,
        *,
        truth: Any = None,
        subject: str | None = None,
        time: str | None = None,
        event: Any = None,
        horizon: float | None = None,
        survival: Any = None,
    ) -> Self:
        sample = super().__new__(cls, X, y, clusters, groups, distributions, relevant)
        sample.mean, sample.log_density, sample.estimands = mean, log_density, estimands
        sample.truth, sample.subject, sample.time = truth, subject, time
        sample.event, sample.horizon, sample.survival = event, horizon, survival
        return sample

    def _asdict(self) -> dict[str, Any]:
        return {**super()._asdict(), **vars(self)}

    def _replace(self, /, **changes: Any) -> Self:  # type: ignore[override]
        parts = self._asdict()
        if changes.get("y", self.y) is not self.y:
            # These describe the response that is being replaced.
            parts.update(mean=None, log_density=None)
        return type(self)(**{**parts, **changes})

    __replace__ = _replace


def event_of(sample: Sample) -> dict[str, np.ndarray]:
    """The keyword that goes with y, if it is censored."""
    return {} if sample.event is None else {"event": sample.event.copy()}


def predictor_names(count: int) -> list[str]:
    return [f"X{number}" for number in range(1, count + 1)]


def checked_sample(returned: object) -> Sample:
    """A generator's output with X as a data frame, and what it gives for each row as arrays."""
    if not isinstance(returned, tuple) or not (isinstance(returned, Sample) or len(returned) == 2):
        raise CapgmError(f"A generator returns (X, y) or a capgm.Sample, not {type(returned).__name__}.")
    sample = returned if isinstance(returned, Sample) else Sample(*returned)
    X = _as_frame(np.empty((len(sample.y), 0)) if sample.X is None else sample.X)
    relevant = None if sample.relevant is None else tuple(sample.relevant)
    roles = [(name, "relevant") for name in relevant or ()]
    named = (sample.subject, "the subject"), (sample.time, "the time")
    for name, role in [*roles, *((name, role) for name, role in named if name is not None)]:
        if not isinstance(name, str) or name not in X.columns:
            first = f" Its first column is {X.columns[0]!r}." if X.shape[1] else ""
            raise CapgmError(
                f"The generator calls {name!r:.80} {role}, but X has no column of that name.{first}"
            )
    for part, needed in (("time", "subject"), ("horizon", "event"), ("survival", "horizon")):
        if getattr(sample, part) is not None and getattr(sample, needed) is None:
            raise CapgmError(f"The generator gives `{part}`, which also needs `{needed}`.")
    checked: dict[str, Any] = {
        "X": X,
        "relevant": relevant,
        "estimands": _checked_estimands(sample.estimands),
    }
    checked |= _checked_by_row(sample, len(X))
    return Sample(**sample._asdict() | checked)


def _as_frame(X: Any) -> pd.DataFrame:
    if np.ndim(X) != 2 or len(X) == 0:
        raise CapgmError(f"The generator's X has shape {np.shape(X)}. It needs shape (rows, predictors).")
    if isinstance(X, pd.DataFrame):
        return X.rename(columns=str).reset_index(drop=True)
    return pd.DataFrame(X, columns=predictor_names(np.shape(X)[1]))


def _checked_by_row(sample: Sample, n_rows: int) -> dict[str, np.ndarray]:
    response_shape = (n_rows, *np.shape(sample.y)[1:2])
    by_row = {}
    for part in _BY_ROW:
        values = getattr(sample, part)
        if values is None and part != "y":
            continue
        shape = response_shape if part in ("y", "mean") else (n_rows,)
        if np.shape(values) != shape or 0 in shape:
            raise CapgmError(
                f"The generator's {part} has shape {np.shape(values)}. "
                f"With {n_rows:,} rows in X, it needs shape {shape}."
            )
        by_row[part] = np.asarray(values, dtype=float if part in _REAL_BY_ROW else None)
        if part in _REAL_BY_ROW and not np.isfinite(by_row[part]).all():
            raise CapgmError(f"The generator's {part} holds NaN or infinite values.")
    if "event" in by_row:
        if not np.isin(by_row["event"], (0, 1)).all():
            raise CapgmError("The generator's event must be 1 for an observed event, and 0 if censored.")
        by_row["event"] = by_row["event"].astype(bool)
    return by_row


def _checked_estimands(estimands: object) -> dict[str, Any] | None:
    if estimands is None:
        return None
    if isinstance(estimands, Mapping) and all(isinstance(name, str) for name in estimands):
        checked = {name: _true_value(value) for name, value in estimands.items()}
        if all(value is not None for value in checked.values()):
            return checked
    raise CapgmError(
        f"The generator's estimands are {estimands!r:.80}. They need a finite number for each name, "
        "or an array or Series of them, like {'ate': 0.5, 'beta': [1, 2]}."
    )


def _true_value(value: Any) -> float | np.ndarray | pd.Series | None:
    value = pd.Series(value) if isinstance(value, Mapping) else value
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        return None
    if isinstance(value, str) or numbers.size == 0 or not np.isfinite(numbers).all():
        return None
    if isinstance(value, pd.Series):
        return pd.Series(numbers, value.index)
    return numbers if numbers.ndim else float(numbers)
