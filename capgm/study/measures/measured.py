"""The outcome of measuring a fit: numbers, and the reasons for those that are missing."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from capgm.errors import CapgmError

_REASON_LENGTH = 200


class Measured(NamedTuple):
    """`blanks` says, by metric, why the method could not give it."""

    metrics: dict[str, float]
    blanks: dict[str, str]


def combined(built_in: Measured, own: Mapping[str, Measured]) -> Measured:
    """The built-in metrics with the study's own measures, which are given by name."""
    owners: dict[str, str] = {}
    for name, part in own.items():
        for column in dict.fromkeys([name, *part.metrics, *part.blanks]):
            if owners.setdefault(column, name) != name:
                raise CapgmError(f"The measures {owners[column]} and {name} both give {column}. Rename one.")
    metrics = {name: value for name, value in built_in.metrics.items() if name not in owners}
    blanks = {name: reason for name, reason in built_in.blanks.items() if name not in owners}
    for part in own.values():
        metrics |= part.metrics
        blanks |= part.blanks
    return Measured(metrics, blanks)


def finite_number(name: str, value: object) -> float:
    """Raises for anything else, since one NaN would spoil a table's mean."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
        raise CapgmError(f"The metric {name} is {value!r:.80}, not a finite number.")
    return float(value)


def reason_of(error: Exception) -> str:
    """A method says that it cannot give something by raising NotImplementedError, with the reason."""
    is_explained = isinstance(error, NotImplementedError | CapgmError)
    text = str(error) if is_explained else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:_REASON_LENGTH] or "The method does not implement this."
