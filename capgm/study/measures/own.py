"""A study's own metrics and estimands: functions of (model, train, test) that its author wrote."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from capgm.data.generators import Sample
from capgm.data.measures.answers import lacks
from capgm.data.measures.columns import is_taken
from capgm.errors import CapgmError
from capgm.study.measures.estimands import estimand_values
from capgm.study.measures.isolation import isolated
from capgm.study.measures.measured import Measured, finite_number, reason_of

OwnFunction = Callable[[Any, Sample, Sample | None], Any]


def own_metric(name: str, function: OwnFunction, model: Any, train: Sample, test: Sample | None) -> Measured:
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


def own_estimand(
    name: str, function: OwnFunction, model: Any, train: Sample, test: Sample | None
) -> Measured:
    """An estimate with its standard error and 95% interval, beside the training sample's true value."""
    return estimand_values(name, *_call(name, function, model, train, test), train)


def _call(
    name: str, function: OwnFunction, model: Any, train: Sample, test: Sample | None
) -> tuple[Any, str]:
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
            f"The metric {name} returned the key {key!r:.80}. Keys may contain only letters, digits, dots, - "
            "and _."
        )
    if is_taken(column):
        raise CapgmError(f"The metric {name} gives {column}, a name that the results already use.")
    return column
