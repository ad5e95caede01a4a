"""Take predictors and responses in the forms that people have them, and name what is wrong with them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from capgm.common.words import counted, in_words
from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.families import FAMILIES

MIN_ROWS = 5
MAX_ROWS = 2_000_000
MAX_MAGNITUDE = 1e100


def as_frame(X: Any) -> tuple[pd.DataFrame, bool]:
    """The predictors as a data frame, and whether its columns have names to be matched by."""
    if isinstance(X, pd.Series):
        raise CapgmError("X is a single column. Reshape your data with double brackets: frame[['name']].")
    if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if not isinstance(X, pd.DataFrame):
        try:
            X = pd.DataFrame(check_array(X, dtype=None, ensure_all_finite=False, input_name="X"), copy=False)
        except ValueError as error:
            raise CapgmError(str(error)) from None
    is_named = X.columns.empty or list(X.columns) != list(range(X.shape[1]))
    names = [str(name) if is_named else f"X{place}" for place, name in enumerate(X.columns, 1)]
    if len(X) == 0:
        raise CapgmError("X has no rows.")
    return X.set_axis(names, axis=1), is_named


def matched_columns(X: Any, names: list[str], are_named: bool, owner: str) -> pd.DataFrame:
    """The columns of new rows that stand for a fit's `names`: by name where both have names."""
    frame, is_named = as_frame(X)
    positions = [str(place) for place in range(frame.shape[1])]
    if not is_named and isinstance(X, pd.DataFrame) and are_named and set(names) <= set(positions):
        frame, is_named = frame.set_axis(positions, axis=1), True
    if is_named and are_named:
        if absent := [name for name in names if name not in frame.columns]:
            raise CapgmError(
                f"X lacks columns that the model was fitted to: {in_words(map(quoted, absent))}."
            )
        return frame[names]
    if frame.shape[1] != len(names):
        raise CapgmError(
            f"X has {frame.shape[1]} features, but {owner} is expecting {len(names)} features as input."
        )
    # Columns that were fitted without names are known as 0, 1, ... to pandas, and as X1, X2, ... to capgm.
    for labels in () if are_named else (positions, names):
        if set(labels) == set(frame.columns):
            return frame[labels]
    return frame


def notice_misaligned(X: Any, y: Any) -> None:
    """pandas pairs rows by their labels, and scikit-learn by their positions, as capgm does."""
    if not isinstance(X, pd.DataFrame) or not isinstance(y, pd.Series | pd.DataFrame):
        return
    if len(X) == len(y) and not X.index.equals(y.index) and X.index.isin(y.index).all():
        warnings.warn(
            "X and y have the same index labels in a different order, but their rows are paired by position. "
            "To pair them by label, pass y.loc[X.index].",
            CapgmWarning,
            stacklevel=3,
        )


def check_size(n_rows: int) -> None:
    if n_rows < MIN_ROWS:
        raise CapgmError(f"A fit needs at least {MIN_ROWS} rows, but got {counted(n_rows, 'sample')}.")
    if n_rows > MAX_ROWS:
        raise CapgmError(
            f"A fit takes at most {MAX_ROWS:,} rows, not {n_rows:,}. Fit a random sample of them."
        )


def refuse(subject: str, values: pd.Series, is_wrong: Any, problem: str, remedy: str) -> None:
    """Raise if any value is wrong, and name the first one's row by its label."""
    places = np.flatnonzero(is_wrong)
    if len(places):
        more = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
        problem = problem.format(value=quoted(values.iloc[places[0]]))
        raise CapgmError(f"{subject} has {problem} in row {values.index[places[0]]}{more}. {remedy}")


def quoted(value: object) -> str:
    return repr(str(value)[:60]) if isinstance(value, str) else str(value)


def refuse_missing(subject: str, values: pd.Series) -> None:
    refuse(subject, values, values.isna(), "a missing value (NaN)", "Drop or impute those rows first.")


def as_numbers(subject: str, values: pd.Series, remedy: str = "It must hold numbers.") -> np.ndarray:
    refuse_missing(subject, values)
    if values.dtype.kind in "cmM":
        raise CapgmError(f"{subject} holds {values.dtype} values. Convert it to real numbers.")
    numbers = values
    if values.dtype.kind not in "biuf":
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        refuse(subject, values, numbers.isna(), "{value}, which is not a number,", remedy)
    array = numbers.to_numpy(float)
    refuse(
        subject, values, np.abs(array) > MAX_MAGNITUDE, "{value}", "Values must be finite and below 1e100."
    )
    return array


def require_positive(numbers: np.ndarray, given: Any, remedy: str = "") -> None:
    """`given` is the response as the user passed it, whose index names the rows."""
    values = pd.Series(numbers, given.index if isinstance(given, pd.Series) else None)
    remedy = (
        remedy or 'transform="log" needs positive values. With "auto", such a response is not transformed.'
    )
    refuse("The response", values, numbers <= 0, "{value}", remedy)


def as_response(y: Any, n_rows: int, family: str, *, is_training: bool) -> np.ndarray:
    if y is None:
        raise CapgmError("The model requires y to be passed, but the target y is None.")
    if not isinstance(y, pd.Series):
        try:
            y = pd.Series(column_or_1d(np.asarray(y), warn=True))
        except ValueError as error:
            raise CapgmError(str(error)) from None
    subject = "The response" if y.name is None else f"The response {quoted(y.name)}"
    if len(y) != n_rows:
        raise CapgmError(f"{subject} has {len(y):,} values, but X has {n_rows:,} rows.")
    numbers = np.array(as_numbers(subject, y))
    remedy = f"The {family} family needs {FAMILIES[family].support}."
    refuse(subject, y, FAMILIES[family].outside_support(numbers), "{value}", remedy)
    if is_training and np.ptp(numbers) < 1 / MAX_MAGNITUDE:
        raise CapgmError(f"{subject} is {numbers[0]:g} in every row, so there is nothing to cluster.")
    return numbers
