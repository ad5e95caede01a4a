"""Inspects the parameters of a user's function."""

import inspect
from collections.abc import Callable
from typing import Any


def signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:
        # Compiled code may have no signature, so accept any arguments.
        return inspect.signature(lambda *arguments, **keywords: None)


def named_parameters(function: Callable[..., Any], skip: int = 0) -> dict[str, inspect.Parameter]:
    """The parameters that can be given by name, after the first `skip`."""
    parameters = list(signature(function).parameters.values())[skip:]
    return {
        parameter.name: parameter
        for parameter in parameters
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def takes_any_name(function: Callable[..., Any]) -> bool:
    parameters = signature(function).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = named_parameters(function).items()
    return {name: found.default for name, found in parameters if found.default is not found.empty}


def asks_for(name: str, function: Callable[..., Any], skip: int) -> bool:
    """Whether it has this parameter after the first `skip`, and has not given it a value of its own."""
    return name in named_parameters(function, skip) and defaults_of(function).get(name) is None
