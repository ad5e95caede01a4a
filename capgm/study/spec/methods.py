"""A block under `methods`, made into a method whose settings are known to be valid."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from capgm.study.names import unknown
from capgm.study.plan.identity import as_scalar, plain_numbers
from capgm.study.plan.methods import BASELINES, Columns, Method, estimator_factory
from capgm.study.plugins import PluginFolder
from capgm.study.plugins.r.plugin import RPlugin
from capgm.study.signatures import named_parameters, takes_any_name
from capgm.study.spec.checks import Scenario, check_names, combinations, merged
from capgm.study.spec.method_checks import check_data, checked_method
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.schema import MethodBlock

# A study seeds its chains and spreads them over workers itself.
SET_BY_THE_STUDY = ("random_state", "n_jobs", "progress")


class MethodEntry:
    """One label of the file. A sweep gives it several variants, each with a label of its own.

    `levels` holds the values that each factor of the data takes.
    """

    def __init__(
        self,
        label: str,
        block: MethodBlock,
        defaults: dict[str, Any],
        levels: dict[str, list[Any]],
        plugins: PluginFolder,
    ) -> None:
        self.label, self.block, self.location = label, block, ("methods", label)
        self.name = block.method or label
        with at(*self.location, *(["method"] if block.method else [])):
            self.plugin = plugins.find_method(self.name) if plugins.names_one(self.name) else None
            self.factory = estimator_factory(self.name, self.plugin)
        self.is_sampler = self.plugin is None and "." not in self.name and self.name not in BASELINES
        self.parameters = (
            sampler_settings(self.factory) if self.is_sampler else named_parameters(self.factory)
        )
        shared = {name: value for name, value in merged(defaults).items() if name in self.parameters}
        self.defaults = shared if self.is_sampler else {}
        self.by_effect = self._settings_by_effect(levels.get("effect", []))
        self.columns = self._columns()
        self._check_settings(block.settings, "settings")
        self._check_settings(block.sweep, "sweep")
        self._check_only(levels)
        self._checked: dict[str, Method] = {}

    def variants(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for swept in combinations(self.block.sweep, (*self.location, "sweep")):
            shown = plain_numbers(swept) if self.is_sampler else swept
            # No commas, which separate labels on the command line.
            values = " ".join(f"{name}={as_scalar(shown[name])}" for name in sorted(shown)).replace(",", "")
            yield (f"{self.label}[{values}]" if swept else self.label), swept

    def applies_to(self, scenario: Scenario) -> bool:
        return all(scenario.factors[name] in map(as_scalar, kept) for name, kept in self.block.only.items())

    def method_for(self, scenario: Scenario, swept: dict[str, Any]) -> Method:
        family = {"family": scenario.data.family} if self.is_sampler else {}
        for_effect = self.by_effect.get(scenario.factors["effect"], {})
        given = merged(self.defaults, self.block.settings, for_effect, swept)
        settings = chosen = merged(family, given)
        if isinstance(self.plugin, RPlugin):
            # In R a dot is part of a name, as in n.trees.
            settings = chosen = {**self.block.settings, **for_effect, **swept}
        if self.is_sampler:
            usual = {name: plain_numbers(parameter.default) for name, parameter in self.parameters.items()}
            settings = {**usual, **_with_choices(plain_numbers(settings), scenario, given)}
            settings["family_prior"] = settings["family_prior"] or None
            chosen = {name: value for name, value in settings.items() if value != usual[name]}
        method = Method(self.name, self.plugin, self.is_sampler, settings, chosen, self.columns)
        with at(*self.location):
            if repr(settings) not in self._checked:
                self._checked[repr(settings)] = checked_method(method)
            method = self._checked[repr(settings)]
            check_data(method, scenario)
        if (rows := scenario.example) is not None and self.is_sampler and "subject" in settings:
            has_subjects = rows.subject and method.models_subjects and rows.event is None
            is_censored = rows.event is not None and settings["family"] in ("normal", "location-scale")
            return replace(method, observes="subject" if has_subjects else "event" if is_censored else "")
        return method

    def _check_settings(self, settings: dict[str, Any], *keys: str) -> None:
        for name in settings:
            if self.is_sampler and name in SET_BY_THE_STUDY:
                raise refuse(
                    (*self.location, *keys, name), "the study sets this itself. See `seed` and --workers."
                )
        if not takes_any_name(self.factory):
            check_names(settings, self.parameters, self.name, (*self.location, *keys))
        if self.is_sampler:
            _check_each_value(settings, (*self.location, *keys), swept=keys == ("sweep",))

    def _check_only(self, levels: dict[str, list[Any]]) -> None:
        for factor, values in self.block.only.items():
            where = (*self.location, "only", factor)
            if factor not in levels:
                raise refuse(where, unknown("factor of this study's data", factor, levels))
            for value in values:
                _check_level(factor, value, levels[factor], where)

    def _settings_by_effect(self, effects: list[float]) -> dict[float, dict[str, Any]]:
        by_effect = {}
        for written, settings in self.block.by_effect.items():
            where = (*self.location, "by_effect", written)
            try:
                effect = float(written)
            except ValueError:
                raise refuse(where, "each key here must be one effect size.") from None
            _check_level("effect", plain_numbers(effect), effects, where)
            if effect in by_effect:
                raise refuse(where, "this effect size is given twice.")
            self._check_settings(settings, "by_effect", written)
            by_effect[effect] = settings
        return by_effect

    def _columns(self) -> Columns:
        block = self.block
        if self.name == "cam":
            for key in {"predictors", "exclude"} & block.model_fields_set:
                raise refuse((*self.location, key), "CAM takes `groups`, not predictors.")
            return Columns(groups=tuple(sorted(block.groups or ())))
        if block.groups:
            raise refuse(
                (*self.location, "groups"), "only `cam` takes groups. Other methods take `predictors`."
            )
        keyword = block.predictors in (["all"], ["relevant"])
        predictors = block.predictors[0] if keyword else tuple(sorted(block.predictors))
        return Columns(predictors, tuple(sorted(block.exclude or ())))


def _with_choices(settings: dict[str, Any], scenario: Scenario, given: dict[str, Any]) -> dict[str, Any]:
    """What a preset or a stopping rule chooses, so that a fit's key holds it.

    Only the response of a user's generator is not known yet, and its family is then chosen at each fit.
    """
    from capgm.models.preset import choose

    is_assumed = "family" not in given and not scenario.names_family and scenario.data.family == "normal"
    if is_assumed and settings.get("preset"):
        settings = {name: value for name, value in settings.items() if name != "family"}
    if (rows := scenario.example) is None:
        return settings | choose(settings, None)
    known = settings if settings.get("subject") else settings | {"subject": rows.subject}
    return settings | choose(known, np.asarray(rows.y), is_censored=rows.event is not None)


def sampler_settings(sampler: Any) -> dict[str, inspect.Parameter]:
    return {name: found for name, found in named_parameters(sampler).items() if name not in SET_BY_THE_STUDY}


def check_defaults(defaults: dict[str, Any]) -> None:
    if defaults:
        from capgm.models import METHODS

        valid = dict.fromkeys(name for sampler in METHODS.values() for name in sampler_settings(sampler))
        check_names(defaults, valid, "capgm's five methods", ("defaults",))
        _check_each_value(defaults, ("defaults",))


def _check_each_value(settings: dict[str, Any], location: Location, swept: bool = False) -> None:
    """The estimator checks these too, but cannot say on which line they are."""
    from capgm.models.settings import RULES

    for name in filter(RULES.__contains__, settings):
        for value in settings[name] if swept else [settings[name]]:
            with at(*location, name):
                RULES[name].check(name, plain_numbers(value))


def _check_level(factor: str, value: Any, levels: list[Any], location: Location) -> None:
    if as_scalar(value) not in levels:
        raise refuse(location, unknown(f"value of {factor} in this study", value, levels))
