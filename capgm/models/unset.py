"""Settings that know whether they were given, so that a preset fills in only the others.

A setting that was not given is stored as UNSET. It reads as its default, unless it is left to be chosen.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from capgm.models.preset import CHOSEN, UNSET

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def remembers_unset(constructor: Constructor) -> Constructor:
    """The signature keeps the plain defaults, which scikit-learn and the manual read."""
    positional = list(inspect.signature(constructor).parameters)[1:]

    @wraps(constructor)
    def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
        unset = {name: UNSET for name in CHOSEN if name not in positional[: len(arguments)]}
        constructor(self, *arguments, **(unset | keywords))

    return cast(Constructor, construct)


class Setting:
    """An attribute that reads as `get_params` gives it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: Any, owner: type) -> Any:
        return self if model is None else model._setting(self.name)

    def __set__(self, model: object, value: object) -> None:
        vars(model)[self.name] = value


class HiddenSetting(Setting):
    """One that `hasattr` does not find: to scikit-learn, whatever has `transform` is a transformer."""

    def __get__(self, model: Any, owner: type) -> Any:
        raise AttributeError(f"Read the setting as get_params()[{self.name!r}], or as fitted, {self.name}_.")
