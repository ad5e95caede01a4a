"""A study given as a dict, with each function, class and estimator in it replaced by text that names it."""

import functools
import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from capgm.data.generators import GENERATORS
from capgm.study.measures.draws import is_capgm_estimator
from capgm.study.plan.methods import BASELINES, estimator_factory
from capgm.study.plugins import PluginFolder
from capgm.study.plugins.inline import write_file
from capgm.study.plugins.inline.calls import changed_parameters
from capgm.study.plugins.inline.origins import import_path, is_installed
from capgm.study.plugins.inline.program import identifier
from capgm.study.plugins.inline.rebuild import copy_of
from capgm.study.spec.refusal import Location, at, refuse

INLINE_FOLDER = "<inline>"
# A sampler's settings that change nothing in its draws.
HOW_IT_RUNS = ("n_jobs", "progress")


def capture_spec(spec: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The study with references in place of its live objects, and the files that those refer to."""
    files, plain = _Files(), dict(spec)
    data = spec.get("data")
    if isinstance(data, list | tuple):
        plain["data"] = [_data_block(files, block, ("data", place)) for place, block in enumerate(data)]
    elif data is not None:
        plain["data"] = _data_block(files, data, ("data",))
    if isinstance(methods := _labelled(spec, "methods"), Mapping):
        plain["methods"] = {
            label: _method_block(files, block, label, ("methods", label)) for label, block in methods.items()
        }
    for key in ("metrics", "estimands"):
        if isinstance(functions := _labelled(spec, key), Mapping):
            plain[key] = {
                name: files.reference(function, (key, name)) if callable(function) else function
                for name, function in functions.items()
            }
    return plain, files.sources


class _Files:
    def __init__(self) -> None:
        self.sources: dict[str, str] = {}

    def reference(self, value: Any, location: Location, name: str = "") -> str:
        """It holds no hash, since it shows in the results and an edit should not rename anything."""
        name = identifier(name or _name_of(value))
        with at(*location):
            text = write_file(value, name)
        file, number = f"{INLINE_FOLDER}/{name}.py", 1
        while self.sources.setdefault(file, text) != text:
            number += 1
            file = f"{INLINE_FOLDER}/{name}-{number}.py"
        return f"{file}:{name}"


def _labelled(spec: Mapping[str, Any], key: str) -> Any:
    """In a list, each object is labelled by its name."""
    listed = spec.get(key)
    if not isinstance(listed, list | tuple) or all(isinstance(item, str) for item in listed):
        return listed
    labelled = {}
    for item in listed:
        label = item if isinstance(item, str) else _short_name(item) or _name_of(item)
        if label in labelled or label == "anonymous" or isinstance(item, Mapping):
            raise refuse((key,), 'give each of these a name of its own, as in {"mine": ..., "other": ...}.')
        labelled[label] = None if isinstance(item, str) and key == "methods" else item
    return labelled


def _data_block(files: _Files, block: Any, location: Location) -> Any:
    if callable(block):
        block = {"generator": block}
    if not isinstance(block, Mapping) or not callable(generate := block.get("generator")):
        return block
    for name, bundled in GENERATORS.items():
        if generate is bundled.generate:
            return {**block, "generator": name}
    named = {"name": _name_of(generate)} if len(location) > 1 else {}
    generate, block = _with_objects_bound(generate, block)
    return {**named, **block, "generator": files.reference(generate, (*location, "generator"))}


def _method_block(files: _Files, block: Any, label: str, location: Location) -> Any:
    if callable(block) or _is_estimator(block) or isinstance(block, str):
        block = {"method": block}
    if not isinstance(block, Mapping):
        return block
    method = label if block.get("method") is None else block["method"]  # bool() of a new forest raises
    if isinstance(method, str):
        if "." not in method or PluginFolder.names_one(method) or not _objects_among_settings(block):
            return block
        with at(*location):
            method = estimator_factory(method, None)
    elif not (callable(method) or _is_estimator(method)):
        return block

    cls, given = _class_and_settings(method)
    if (name := _short_name(method)) or (name := _path_for_plain_settings(cls, given, block)):
        settings = {**given, **(block.get("settings") or {})}
        return {**block, "method": name, **({"settings": settings} if settings else {})}
    name = _name_of(method)
    if not inspect.isclass(method) and _is_estimator(method):
        method = functools.partial(copy_of, _unfitted(method))
    method, block = _with_objects_bound(method, block)
    return {**block, "method": files.reference(method, location, name)}


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "fit") or hasattr(value, "sample_chain")


def _class_and_settings(method: Any) -> tuple[Any, dict[str, Any]]:
    """None for a method that is more than a class and its keywords."""
    if inspect.isclass(method):
        return method, {}
    if isinstance(method, functools.partial) and inspect.isclass(method.func) and not method.args:
        return method.func, dict(method.keywords)
    if not hasattr(method, "get_params") or not is_installed(type(method).__module__):
        return None, {}
    ignored = HOW_IT_RUNS if is_capgm_estimator(method) else ()
    return type(method), {
        key: value for key, value in changed_parameters(method).items() if key not in ignored
    }


def _short_name(method: Any) -> str | None:
    """Of one of capgm's own methods."""
    cls = _class_and_settings(method)[0]
    if cls is None or not cls.__module__.startswith("capgm."):
        return None
    from capgm.models import METHODS

    paths = {name: f"{own.__module__}.{own.__name__}" for name, own in METHODS.items()} | BASELINES
    return next((name for name, path in paths.items() if path == f"{cls.__module__}.{cls.__name__}"), None)


def _path_for_plain_settings(cls: Any, given: dict[str, Any], block: Mapping[str, Any]) -> str | None:
    """As a study file would name it, so that both give the same fits."""
    path = import_path(cls) if hasattr(cls, "predict") or hasattr(cls, "fit_predict") else None
    if path is None or not _is_plain(given) or _objects_among_settings(block):
        return None
    return ".".join(path)


def _with_objects_bound(function: Any, block: Mapping[str, Any]) -> tuple[Any, Mapping[str, Any]]:
    """A setting that a study file could not hold, such as an array or a kernel, travels with the code."""
    objects = _objects_among_settings(block)
    if not objects:
        return function, block
    rest = {name: value for name, value in block["settings"].items() if name not in objects}
    return functools.partial(function, **objects), {**block, "settings": rest}


def _objects_among_settings(block: Mapping[str, Any]) -> dict[str, Any]:
    settings = block.get("settings")
    items = settings.items() if isinstance(settings, Mapping) else ()
    return {name: value for name, value in items if not _is_plain(value)}


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_plain, value))
    if isinstance(value, float | np.floating):
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str) or isinstance(value, np.integer | np.bool_)


def _unfitted(estimator: Any) -> Any:
    """So that trying it by hand between two runs recomputes nothing."""
    from sklearn.base import clone

    is_fitted = any(name.endswith("_") for name in getattr(estimator, "__dict__", ()))
    if is_fitted or is_installed(type(estimator).__module__):
        with suppress(TypeError, RuntimeError, AttributeError):  # it does not follow scikit-learn's rules
            return clone(estimator)
    return estimator


def _name_of(value: Any) -> str:
    while isinstance(value, functools.partial):
        value = value.func
    name = getattr(value, "__name__", None)
    if not isinstance(name, str):
        return type(value).__name__
    return "anonymous" if name == "<lambda>" else name
