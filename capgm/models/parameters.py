"""An estimator's settings. They remember whether they were given, so that a preset fills in only the others.

A setting that was not given is stored as UNSET. It reads as its default, unless it is left to be chosen.
"""

import copy
import inspect
import warnings
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, Self, TypeVar, cast

from sklearn.base import BaseEstimator

from capgm.errors import CapgmWarning
from capgm.models.predictors.inputs import as_frame, as_response
from capgm.models.preset import CHOSEN, UNSET, choose, doubt_about, is_unset, open_to_choice
from capgm.models.settings import check_settings

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def remembers_unset(constructor: Constructor) -> Constructor:
    """The class's signature keeps the plain defaults, which scikit-learn and the manual read."""
    positional = list(inspect.signature(constructor).parameters)[1:]

    @wraps(constructor)
    def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
        unset = {name: UNSET for name in CHOSEN if name not in positional[: len(arguments)]}
        constructor(self, *arguments, **(unset | keywords))

    class WithOpenDefaults:
        """scikit-learn prints the settings that differ from the defaults of an instance's `__init__`."""

        def __get__(self, model: Any, owner: type) -> Callable[..., None]:
            return construct if model is None else partial(construct, model, **_open_defaults(model))

    return cast(Constructor, WithOpenDefaults())


def _open_defaults(model: object) -> dict[str, str]:
    """What the settings that are open to choice would be, had they not been given."""
    return dict.fromkeys(open_to_choice(vars(model)), UNSET)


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
        raise AttributeError(f"Use get_params()[{self.name!r}] for the setting, or {self.name}_ after a fit.")


class Parameters(BaseEstimator):
    family, n_chains = Setting(), Setting()
    family_prior: dict[str, float] | None
    transform = HiddenSetting()
    missing: str
    n_atoms: int
    sampler: str
    n_burn: int | None
    n_draws: int | None
    thin: int | None
    max_sweeps: int | None
    n_jobs: int | None
    progress: bool | None
    random_state: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the estimator's settings by name.

        Parameters
        ----------
        deep : bool, default True
            Has no effect, since no setting is an estimator.

        Returns
        -------
        dict
            A setting that `preset` or `until` will choose at fit time has the value "<unset>".

        Examples
        --------
        >>> import capgm
        >>> capgm.CAPGM(transform="log").get_params()["transform"]
        'log'
        """
        return {name: self._setting(name) for name in self._defaults()}

    def check_settings(self) -> None:
        """Validate the settings. This needs no data and compiles nothing.

        Raises
        ------
        CapgmError
            If a setting is invalid. The message names it and the allowed values.

        Examples
        --------
        >>> import capgm
        >>> capgm.CAPGM(max_depth=4).check_settings()
        """
        settings = self.get_params()
        check_settings(settings | choose(settings, None))

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments under their own names, as scikit-learn expects."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _setting(self, name: str) -> Any:
        value = vars(self)[name]
        is_default = name in CHOSEN and is_unset(value) and name not in open_to_choice(vars(self))
        return self._defaults()[name] if is_default else value

    @classmethod
    @cache
    def _defaults(cls) -> dict[str, Any]:
        parameters = sorted(inspect.signature(cls).parameters.items())
        return {name: one.default for name, one in parameters if one.kind != one.VAR_KEYWORD}

    _open_defaults = property(_open_defaults)  # a study reads it from an estimator given as an object

    def _with_choices(self, X: Any, y: Any, event: Any) -> Self:
        """The estimator itself or, if any setting is left to be chosen, a copy in which it has been."""
        if not any(is_unset(vars(self)[name]) for name in open_to_choice(vars(self))):
            return self
        self.check_settings()
        response = as_response(y, len(as_frame(X)[0]), "normal", is_training=True)
        choices = choose(self.get_params(), response, is_censored=event is not None)
        if "family" in choices and (doubt := doubt_about(choices["family"], self.get_params())):
            warnings.warn(doubt, CapgmWarning, stacklevel=3)
        return copy.copy(self).set_params(**choices)

    def _settings_as(self, kind: Any) -> Any:
        """A sampler's named tuple of settings, in the types of its defaults, which numba has compiled for."""
        values: dict[str, Any] = {}
        for name, default in kind._field_defaults.items():
            value = getattr(self, name, default)
            if isinstance(default, tuple):
                values[name] = None if value is None else tuple(map(float, value))
            elif value is not None:
                values[name] = float(value) if default is None else type(default)(value)
        return kind(**values)

    def __sklearn_clone__(self) -> Self:
        """A preset that is set on the clone must still know which settings were not given."""
        clone = super().__sklearn_clone__()
        vars(clone).update({name: UNSET for name in CHOSEN if is_unset(vars(self).get(name))})
        return clone
