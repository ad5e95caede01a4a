"""Summaries that are expensive and asked for more than once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def once_per_fit(function: Function) -> Function:
    """For a function of a `FittedState` and hashable arguments. Its result must not refer to the fit."""
    results: WeakKeyDictionary[Any, dict[tuple, Any]] = WeakKeyDictionary()

    @wraps(function)
    def cached(fit: Any, *arguments: Any) -> Any:
        of_fit = results.setdefault(fit, {})
        if arguments not in of_fit:
            of_fit[arguments] = function(fit, *arguments)
        return of_fit[arguments]

    return cast(Function, cached)
