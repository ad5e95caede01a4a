"""A study's own metrics and estimands: functions of (model, train, test) that its author wrote."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from capgm.common.estimator_accuracy import CRITICAL_VALUE
from capgm.data.generators import Sample
from capgm.data.measures.answers import lacks
from capgm.data.measures.columns import is_taken
from capgm.errors import CapgmError
from capgm.study.measures.isolation import isolated
from capgm.study.measures.measured import Measured, finite_number, reason_of

OwnFunction = Callable[[Any, Sample, Sample], Any]
_ESTIMAND_PARTS = ("estimate", "se", "lower", "upper")


def own_metric(name: str, function: OwnFunction, model: Any, train: Sample, test: Sample) -> Measured:
    """A number gives the column `name`, and a dict a column `name_key` for each key. None is a blank."""
    returned, reason = _call(name, function, model, train, test)
    if isinstance(returned, Mapping):
        values = {_column(name, key): value for key, value in returned.items()}
    else:
        values = {name: returned}
    return Measured(
        {column: finite_number(column, value) for column, value in values.items() if value is not None},
        {column: reason for column, value in values.items() if value is None},
    )


def own_estimand(name: str, function: OwnFunction, model: Any, train: Sample, test: Sample) -> Measured:
    """An estimate with its standard error and 95% interval, beside the training sample's true value."""
    returned, reason = _call(name, function, model, train, test)
    parts = {}
    if returned is not None:
        parts = _estimand_parts(name, returned if isinstance(returned, Mapping) else {"estimate": returned})
        reason = f"The estimand {name} gives no {'se' if 'lower' in parts else 'se and no interval'}."
    metrics = {f"{name}_{part}": parts[part] for part in _ESTIMAND_PARTS if part in parts}
    blanks = {f"{name}_{part}": reason for part in _ESTIMAND_PARTS if part not in parts}
    if train.estimands and name in train.estimands:
        metrics[f"{name}_truth"] = train.estimands[name]
    else:
        blanks[f"{name}_truth"] = f"The data's Sample.estimands has no true value for {name}."
    return Measured(metrics, blanks)


def _call(name: str, function: OwnFunction, model: Any, train: Sample, test: Sample) -> tuple[Any, str]:
    """What the function returns, and the reason to give for whatever is None in it."""
    with isolated(model, train, test) as private:
        try:
            return function(*private), f"{name} returned None."
        except NotImplementedError as error:
            return None, reason_of(error)
        except AttributeError as error:
            wanted = error.name or ""
            # A wrapper passes the request on, and the error then names the estimator inside it.
            if error.obj is private[0] or (wanted.startswith("predict") and not hasattr(model, wanted)):
                return None, lacks(wanted)
            raise


def _column(name: str, key: object) -> str:
    column = f"{name}_{key}"
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,100}", str(key)):
        raise CapgmError(
            f"The metric {name} returned the key {key!r:.80}. A key is letters, digits, dots, - and _."
        )
    if is_taken(column):
        raise CapgmError(f"The metric {name} gives {column}, a name that the results already use.")
    return column


def _estimand_parts(name: str, returned: Mapping[str, Any]) -> dict[str, float]:
    given = {part: value for part, value in returned.items() if value is not None}
    if "estimate" not in given or set(given) - {*_ESTIMAND_PARTS} or ("lower" in given) != ("upper" in given):
        raise CapgmError(
            f"The estimand {name} returned the keys {list(given)!r:.80}. "
            "It needs `estimate`, with `se`, or `lower` and `upper`, or all three."
        )
    parts = {part: finite_number(f"{name}_{part}", value) for part, value in given.items()}
    if parts.get("se", 0) < 0:
        raise CapgmError(f"The estimand {name} has a negative se, {parts['se']:g}.")
    if parts.get("lower", 0) > parts.get("upper", 0):
        raise CapgmError(f"The estimand {name} has a lower limit above its upper one.")
    if "se" in parts and "lower" not in parts:
        margin = CRITICAL_VALUE * parts["se"]
        parts |= {"lower": parts["estimate"] - margin, "upper": parts["estimate"] + margin}
    return parts
