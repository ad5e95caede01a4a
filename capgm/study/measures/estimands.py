"""What an estimand's function returned, as columns. Each entry of a vector is an estimand of its own."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.estimator_accuracy import CRITICAL_VALUE
from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.measures.measured import Measured, finite_number

MAX_ENTRIES = 1000
_PARTS = ("estimate", "se", "lower", "upper")
_OPEN_ENDS = {"lower": -np.inf, "upper": np.inf}  # of a one-sided interval


def estimand_values(name: str, returned: Any, reason: str, train: Sample) -> Measured:
    """`reason` says why, if `returned` is None."""
    truth: Any = (train.estimands or {}).get(name)
    if isinstance(returned, tuple) and np.ndim(truth) == 0:
        finite_number(f"{name}_estimate", returned)  # raises, since (estimate, se) must not pass for a vector
    parts = {} if returned is None else _given_parts(name, returned)
    labels = _labels(truth) or next(filter(None, map(_labels, parts.values())), None)
    by_part = {part: _entries(name, values, labels, truth) for part, values in parts.items()}
    true_values = {} if truth is None else _entries(name, truth, labels, truth)
    if parts:
        _check_match(name, by_part, true_values)
        reason = f"The estimand {name} gives no such entry."

    metrics: dict[str, float] = {}
    blanks: dict[str, str] = {}
    for entry in true_values | by_part.get("estimate", {}) or [name]:
        given = _completed(
            entry, {part: values[entry] for part, values in by_part.items() if entry in values}
        )
        lack = f"The estimand {name} gives no {'se' if 'lower' in given else 'se and no interval'}."
        metrics |= {f"{entry}_{part}": given[part] for part in _PARTS if part in given}
        blanks |= {f"{entry}_{part}": lack if given else reason for part in _PARTS if part not in given}
        if entry in true_values:
            metrics[f"{entry}_truth"] = float(true_values[entry])
        else:
            blanks[f"{entry}_truth"] = f"The data's Sample.estimands has no true value for {entry}."
    return Measured(metrics, blanks)


def true_entries(name: str, train: Sample) -> list[str]:
    """Such as beta_1 and beta_2. Empty if they are not known."""
    truth = (train.estimands or {}).get(name)
    try:
        return [] if truth is None else list(_entries(name, truth, None, truth))
    except CapgmError:
        return []


def _given_parts(name: str, returned: Any) -> dict[str, Any]:
    parts = returned if isinstance(returned, Mapping | pd.DataFrame) else {"estimate": returned}
    given = {
        part: pd.Series(values) if isinstance(values, Mapping) else values
        for part, values in parts.items()
        if values is not None
    }
    if "estimate" not in given or set(given) - {*_PARTS} or ("lower" in given) != ("upper" in given):
        raise CapgmError(
            f"The estimand {name} returned the keys {list(given)!r:.80}. "
            "It needs `estimate`, with `se`, or `lower` and `upper`, or all three."
        )
    return given


def _labels(values: Any) -> list[str] | None:
    """A Series' own, as they can stand in a column's name. Its default index is none."""
    if not isinstance(values, pd.Series) or values.index.equals(pd.RangeIndex(len(values))):
        return None
    return [re.sub(r"[^\w.-]+", "_", str(label)).strip("_")[:100] for label in values.index]


def _entries(name: str, values: Any, usual_labels: list[str] | None, truth: Any) -> dict[str, Any]:
    """By their names. Values without labels take the usual ones, or else their places, counted from 1."""
    array = np.asarray(values, object)
    is_single = truth is not None or _labels(values) is None
    if array.size == 1 and np.ndim(truth) == 0 and is_single:
        return {name: array.item()}
    if not 0 < array.size <= MAX_ENTRIES:
        raise CapgmError(
            f"The estimand {name} has {array.size:,} entries, and may have 1 to {MAX_ENTRIES:,}. "
            "For more, such as one per row, use a metric that averages them."
        )
    if array.ndim != np.ndim(truth):
        array = np.atleast_1d(array.squeeze())  # a column of numbers is a vector
    labels = _labels(values) or usual_labels
    if labels is None or len(labels) != array.size:
        labels = ["_".join(str(place + 1) for place in index) for index in np.ndindex(array.shape)]
    if len(set(labels) - {""}) < len(labels):
        raise CapgmError(f"The labels of the estimand {name} must differ in their letters or digits.")
    return {f"{name}_{label}": value for label, value in zip(labels, array.flat, strict=True)}


def _check_match(name: str, by_part: dict[str, dict[str, Any]], true_values: dict[str, Any]) -> None:
    """Labelled estimates may be some of the true entries, or more. Others must be just those."""
    estimates = by_part["estimate"]
    others = {part: values for part, values in by_part.items() if values.keys() != estimates.keys()}
    is_numbered = all(
        re.fullmatch(r"[\d_]+", entry.removeprefix(name)) for entry in [*estimates, *true_values]
    )
    is_apart = estimates.keys() != true_values.keys() if is_numbered else not estimates.keys() & true_values
    if true_values and is_apart:
        others["true value"] = true_values
    for part, values in others.items():
        raise CapgmError(
            f"The estimate of {name} has {_described(estimates)}, and its {part} has {_described(values)}. "
            "They need the same shape, or the same labels."
        )


def _described(entries: dict[str, Any]) -> str:
    shown = ", ".join(list(entries)[:4]) + (", ..." if len(entries) > 4 else "")
    return f"{len(entries):,} {'entry' if len(entries) == 1 else 'entries'} ({shown})"


def _completed(entry: str, given: dict[str, Any]) -> dict[str, float]:
    open_ends = {part: end for part, end in _OPEN_ENDS.items() if np.array_equal(given.get(part, 0), end)}
    parts = {part: open_ends.get(part) or finite_number(f"{entry}_{part}", given[part]) for part in given}
    if parts.get("se", 0) < 0:
        raise CapgmError(f"The estimand {entry} has a negative se, {parts['se']:g}.")
    if parts.get("lower", 0) > parts.get("upper", 0):
        raise CapgmError(f"The estimand {entry} has a lower limit above its upper one.")
    if "se" in parts and "lower" not in parts:
        margin = CRITICAL_VALUE * parts["se"]
        parts |= {"lower": parts["estimate"] - margin, "upper": parts["estimate"] + margin}
    return parts
