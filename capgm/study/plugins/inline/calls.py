"""For the kinds of object that studies often use: a call that makes one, from parts that do not vary.

The general recipe would take in caches and memory layout, and so give one value several fingerprints.
"""

import base64
import functools
import inspect
import sys
from pathlib import PurePath
from types import MappingProxyType
from typing import Any, NamedTuple, ParamSpec, TypeVar, TypeVarTuple

import numpy as np
import pandas as pd

from capgm.study.plugins.inline import rebuild
from capgm.study.plugins.inline.origins import is_installed
from capgm.study.plugins.inline.program import SCALARS

LONGEST_LISTED_ARRAY = 100


class Call(NamedTuple):
    function: Any
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def call_that_makes(value: Any) -> Call | None:
    return _data(value) or _wrapper(value) or _library_object(value)


def changed_parameters(estimator: Any) -> dict[str, Any]:
    """Those of `get_params` that are not at their default."""
    defaults = {name: found.default for name, found in inspect.signature(type(estimator)).parameters.items()}
    # With capgm's preset, an explicitly given default counts as a change.
    defaults |= getattr(estimator, "_open_defaults", {})

    def is_default(name: str, value: object) -> bool:
        default = defaults.get(name, inspect.Parameter.empty)
        return value is default or (type(value) in (*SCALARS, tuple) and repr(value) == repr(default))

    parameters = estimator.get_params(deep=False)
    return {name: value for name, value in sorted(parameters.items()) if not is_default(name, value)}


def is_dispatcher(value: Any) -> bool:
    """Made by `functools.singledispatch`."""
    return inspect.isfunction(value) and value.__code__.co_qualname.startswith("singledispatch.")


def _call(function: Any, /, *arguments: Any, **keywords: Any) -> Call:
    return Call(function, arguments, keywords)


def _data(value: Any) -> Call | None:
    kind = type(value)
    if kind is np.ndarray:
        return _array(value)
    if isinstance(value, np.number | np.bool_ | np.str_) and type(value.item()) in SCALARS:
        return _call(kind, value.item())
    if isinstance(value, PurePath) and kind.__module__.startswith("pathlib"):
        return _call(kind, *value.parts)  # as Python 3.11 takes one apart, and later versions do not
    if kind in (TypeVar, ParamSpec, TypeVarTuple):  # whose bounds change no result
        return _call(kind, value.__name__)
    if kind is frozenset:
        return _call(frozenset, set(value))
    if kind is MappingProxyType:
        return _call(MappingProxyType, dict(value))
    if kind is pd.DataFrame:
        return _call(rebuild.frame, value.columns, value.index, [_values(part) for _, part in value.items()])
    if kind is pd.Series:
        return _call(rebuild.series, _values(value), value.index, value.name)
    if kind is pd.RangeIndex:
        return _call(kind, value.start, value.stop, value.step, name=value.name)
    if kind is pd.Index:
        return _call(kind, _values(value), dtype=str(value.dtype), name=value.name, tupleize_cols=False)
    if kind is pd.Categorical:
        return _call(rebuild.categorical, np.array(value.codes), value.categories, value.ordered)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        items = list(map(str, value)) if value.dtype.kind == "M" else value.tolist()
        return _call(pd.array, items, dtype=str(value.dtype))
    return None


def _array(array: np.ndarray) -> Call:
    dtype = np.lib.format.dtype_to_descr(array.dtype)
    is_short = array.size <= LONGEST_LISTED_ARRAY and array.dtype.kind in "biufU" and array.itemsize != 16
    if is_short or array.dtype.hasobject:
        return _call(rebuild.listed_array, array.ravel().tolist(), dtype, array.shape)
    return _call(rebuild.packed_array, base64.b64encode(array.tobytes()).decode(), dtype, array.shape)


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _wrapper(value: Any) -> Call | None:
    """Objects that are little more than a function."""
    kind = type(value)
    if kind is functools.partial:
        return _call(kind, value.func, *value.args, **value.keywords)
    if kind in (staticmethod, classmethod):
        return _call(kind, value.__func__)
    if kind is property:
        return _call(kind, value.fget, value.fset, value.fdel)
    if kind is functools.cached_property:
        return _call(kind, value.func)
    if inspect.ismethod(value):
        if is_installed(getattr(value.__func__, "__module__", None)):
            return _call(getattr, value.__self__, value.__name__)
        return _call(kind, value.__func__, value.__self__)
    if hasattr(kind, "cache_info") and hasattr(value, "cache_parameters"):
        return _call(rebuild.cached, value.__wrapped__, **value.cache_parameters())
    if is_dispatcher(value):
        return _call(rebuild.dispatcher, dict(value.registry))
    if kind is np.vectorize:
        options = {"otypes": value.otypes, "excluded": value.excluded, "signature": value.signature}
        return _call(kind, value.pyfunc, **options)
    if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
        return _call(
            sys.modules["numba"].jit, value.py_func, locals=dict(value.locals), **value.targetoptions
        )
    return None


def _library_object(value: Any) -> Call | None:
    kind = type(value)
    if kind.__module__.startswith("scipy.stats") and hasattr(value, "dist") and hasattr(value, "kwds"):
        family: Any = getattr(sys.modules["scipy.stats"], value.dist.name or "", None)
        if type(family) is type(value.dist) and value.random_state is family.random_state:
            return _call(family, *value.args, **value.kwds)
    is_estimator = is_installed(kind.__module__) and hasattr(kind, "get_params")
    # Any other attribute is something that it has learned or been told since it was made.
    if is_estimator and set(vars(value)) <= set(value.get_params(deep=False)):
        return _call(kind, **changed_parameters(value))
    return None
