"""What the written files call to make their values again.

Stored studies hold such files, so these names and their arguments must stay.
"""

import base64
import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_CLASSES: dict[str, type] = {}


def shared_class(cls: type, fingerprint: str) -> type:
    """Each plug-in's file defines the class anew, and `isinstance` in a metric must know a method's."""
    return _CLASSES.setdefault(fingerprint, cls)


def copy_of(estimator: Any, /, **settings: Any) -> Any:
    """Each fit starts from its own copy of an estimator that was given as an object."""
    fresh = copy.deepcopy(estimator)
    if settings:
        fresh.set_params(**settings)
    return fresh


def instance(make: Any, arguments: tuple[Any, ...], state: Any, items: list[Any], pairs: list[Any]) -> Any:
    """From the parts of `__reduce__`."""
    made = make(*arguments)
    if state is not None and hasattr(made, "__setstate__"):
        made.__setstate__(state)
    elif state is not None:
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        if attributes:
            vars(made).update(attributes)
        for name, value in slots.items():
            object.__setattr__(made, name, value)
    for item in items:
        made.append(item)
    for key, value in pairs:
        made[key] = value
    return made


def listed_array(items: list[Any], dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, np.lib.format.descr_to_dtype(dtype), len(items)).reshape(shape)


def packed_array(text: str, dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), np.lib.format.descr_to_dtype(dtype)).reshape(shape).copy()


def categorical(codes: np.ndarray, categories: pd.Index, ordered: bool) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, categories, ordered)


def series(values: Any, index: pd.Index, name: Any) -> pd.Series:
    return pd.Series(values, index, dtype=values.dtype, name=name)


def frame(columns: pd.Index, index: pd.Index, parts: list[Any]) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    made = pd.DataFrame({place: series(values, rows, None) for place, values in enumerate(parts)}, rows)
    return made.set_axis(index).set_axis(columns, axis=1)


def cached(function: Callable[..., Any], **options: Any) -> Any:
    return functools.lru_cache(**options)(function)


def dispatcher(by_type: dict[type, Callable[..., Any]]) -> Any:
    made = functools.singledispatch(by_type[object])
    for kind, function in by_type.items():
        made.register(kind, function)
    return made


def global_generator() -> np.random.RandomState:
    from sklearn.utils import check_random_state  # NumPy has no public name for it

    return check_random_state(None)


def compile_only(dispatcher: Any, signatures: list[str]) -> None:
    """For a numba function that was declared with its types."""
    for signature in signatures:
        dispatcher.compile(signature)
    dispatcher.disable_compile()
