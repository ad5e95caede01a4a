"""Code that makes a value again: by an import, a definition, a literal or a call."""

import copyreg
import dataclasses
import functools
import inspect
import io
import math
import random
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from capgm.study.plugins.inline import rebuild
from capgm.study.plugins.inline.calls import Call, call_that_makes, is_dispatcher
from capgm.study.plugins.inline.classes import write_class
from capgm.study.plugins.inline.functions import write_function
from capgm.study.plugins.inline.origins import import_path, is_installed
from capgm.study.plugins.inline.program import SCALARS, Program
from capgm.study.plugins.plugin import code_hash

_RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
# What these rebuild would be loaded as a pickle.
_UNPICKLERS = ("pickle", "_pickle", "cloudpickle", "dill", "marshal", "torch")


def express(program: Program, value: Any, name: str) -> str:
    kind = type(value)
    if kind in SCALARS or value is ...:
        return _scalar(program, value)
    if kind in (list, tuple, set, dict):
        return _collection(program, value, name)
    # SciPy's distributions hold NumPy's global generator, and each fit seeds it.
    if isinstance(value, np.random.RandomState) and value is rebuild.global_generator():
        return f"{program.expression(rebuild.global_generator)}()"
    _refuse_shared_state(program, value)
    if isinstance(value, ModuleType):
        return _module(program, value, name)
    if path := import_path(value):
        return _import(program, value, name, *path)
    if isinstance(value, FunctionType) and not is_dispatcher(value):
        return write_function(program, value, name)
    if isinstance(value, type):
        return _class(program, value, name)
    return _object(program, value, name)


def _scalar(program: Program, value: Any) -> str:
    if isinstance(value, complex):
        return (
            f"{program.expression(complex)}({_scalar(program, value.real)}, {_scalar(program, value.imag)})"
        )
    if isinstance(value, float) and not math.isfinite(value):
        return f"{program.expression(float)}('{value}')"
    return "..." if value is ... else repr(value)


def _collection(program: Program, value: Any, name: str) -> str:
    if isinstance(value, dict):
        pairs = (f"{program.expression(key)}: {program.expression(item)}" for key, item in value.items())
        code = f"{{{', '.join(pairs)}}}"
    elif isinstance(value, set):
        # A set's order changes from one process to the next.
        code = f"{{*[{', '.join(map(program.expression, sorted(value, key=_sorting_key)))}]}}"
    else:
        items = ", ".join(map(program.expression, value))
        code = f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    if not name or isinstance(value, tuple):
        return code
    return program.define(value, name, f"{name} = {code}")


def _sorting_key(value: object) -> str:
    return getattr(value, "__qualname__", None) or repr(value)


def _refuse_shared_state(program: Program, value: object) -> None:
    if isinstance(value, _RANDOM_GENERATORS):
        raise program.refusal(
            "is a random generator that all fits would share, so each would depend on those that ran before "
            "it. A generator draws from its `rng` argument, and a method takes random_state=None."
        )
    if isinstance(value, io.IOBase):
        raise program.refusal(
            "is an open file, which cannot be sent to a worker. Open it inside the function."
        )
    if isinstance(value, Iterator):
        raise program.refusal("is an iterator, which each use would advance. Make it a list.")


def _module(program: Program, module: ModuleType, name: str) -> str:
    if not is_installed(module.__name__):
        raise program.refusal(
            f"is your own module {module.__name__}, passed around as a whole. Refer to its members directly, "
            f"as in {module.__name__}.helper."
        )
    name = program.name_for(module, name or "_" + module.__name__)
    return program.define(module, name, f"import {module.__name__} as {name}")


def _import(program: Program, value: object, name: str, module: str, path: str) -> str:
    outer, dot, inner = path.partition(".")
    if dot:
        return f"{program.expression(getattr(sys.modules[module], outer))}.{inner}"
    name = program.name_for(value, name or f"_{path}")
    return program.define(value, name, f"from {module} import {path}" + f" as {name}" * (name != path))


def _class(program: Program, cls: type, name: str) -> str:
    name = write_class(program, cls, name)
    if program.shares_classes:
        alone = Program(express, shares_classes=False)
        alone.bind(cls.__name__, cls)
        shared = program.expression(rebuild.shared_class)
        program.statements.append(lambda: f"{name} = {shared}({name}, {code_hash(alone.text())!r})")
    return name


def _object(program: Program, value: Any, name: str) -> str:
    call = call_that_makes(value) or _reduced(program, value)
    arguments = [
        *map(program.expression, call.arguments),
        *(f"{key}={program.expression(item)}" for key, item in call.keywords.items() if key.isidentifier()),
    ]
    if odd := {key: item for key, item in call.keywords.items() if not key.isidentifier()}:
        arguments.append(f"**{program.expression(odd)}")
    code = f"{program.expression(call.function)}({', '.join(arguments)})"
    if not name and isinstance(value, np.generic | np.dtype | functools.partial):
        return code
    name = program.name_for(value, name or f"_{type(value).__name__.lower()}_{len(program.statements)}")
    if hasattr(value, "py_func") and not getattr(value, "_can_compile", True):
        signatures = [f"{found.return_type!r}{found.args!r}" for found in value.nopython_signatures]
        program.last_statements.append(f"{program.expression(rebuild.compile_only)}({name}, {signatures})")
    return program.define(value, name, f"{name} = {code}")


def _reduced(program: Program, value: Any) -> Call:
    """By the recipe that `copy` follows too. Each part of it is written out as code in its turn."""
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        recipe = ""
    home = "" if isinstance(recipe, str) else str(getattr(recipe[0], "__module__", ""))
    if isinstance(recipe, str) or home.partition(".")[0] in _UNPICKLERS or inspect.iscode(value):
        raise program.refusal(
            f"is a {type(value).__name__}, which cannot be written as source and plain data. "
            "Make it inside the function."
        )
    parts: list[Any] = [*recipe, None, None, None]
    make, arguments, state, items, pairs = parts[:5]
    if isinstance(state, list) and _has_generated_state(type(value)):
        state = {field.name: part for field, part in zip(dataclasses.fields(value), state, strict=True)}
    if state is None and items is None and pairs is None:
        return Call(make, arguments, {})
    return Call(rebuild.instance, (make, arguments, state, list(items or ()), list(pairs or ())), {})


def _has_generated_state(cls: type) -> bool:
    """As a frozen dataclass with slots has. A user's class is written without the slots or that method."""
    owner = next(base for base in cls.mro() if "__getstate__" in vars(base))
    is_generated = getattr(owner.__getstate__, "__module__", "") == "dataclasses"
    return is_generated and not is_installed(owner.__module__)
