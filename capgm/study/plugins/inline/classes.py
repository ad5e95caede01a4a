"""A live class, rebuilt from its attributes. A notebook keeps no source for a class itself."""

import abc
import collections
import dataclasses
import enum
import inspect
from types import GenericAlias, GetSetDescriptorType, MemberDescriptorType
from typing import Any

from capgm.study.plugins.inline.origins import is_installed
from capgm.study.plugins.inline.program import Program

# Python or scikit-learn makes these again.
_AUTOMATIC = {
    *("__module__", "__qualname__", "__doc__", "__firstlineno__", "__static_attributes__", "__slotnames__"),
    *("__annotations__", "__orig_bases__", "__parameters__", "__abstractmethods__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__match_args__", "_sklearn_auto_wrap_output_keys"),
    "__type_params__",
}
_DATACLASS_OPTIONS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_OPTIONS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")


def write_class(program: Program, cls: type, name: str) -> str:
    if type(cls) not in (type, abc.ABCMeta, enum.EnumType):
        raise program.refusal(f"has the metaclass {type(cls).__name__}. Define it in a plug-in file.")
    name = program.name_for(cls, name or cls.__name__)
    bases = [program.expression(base) for base in cls.__bases__ if base.__name__ not in ("object", "Generic")]
    attributes = {key: value for key, value in vars(cls).items() if not _is_automatic(key, value)}
    decorator = ""
    fields: list[str] = []
    if "__dataclass_fields__" in vars(cls):
        decorator, fields = _dataclass(program, cls)
        left_out = {*vars(cls)["__dataclass_fields__"], "__slots__"} - _class_variables(cls)
        attributes = {key: value for key, value in _users_own(attributes).items() if key not in left_out}
    elif issubclass(cls, enum.Enum):
        methods = {key: value for key, value in _users_own(attributes).items() if not key.startswith("_")}
        attributes = methods | {key: member.value for key, member in cls.__members__.items()}
    elif cls.__bases__ == (tuple,) and "_fields" in vars(cls):
        bases, attributes = [_named_tuple(program, cls)], _users_own(attributes)
        attributes = {key: value for key, value in attributes.items() if not _is_tuples_own(cls, key)}

    if vars(cls).get("__type_params__"):  # so that B[int] is still B
        attributes = {"__class_getitem__": classmethod(GenericAlias)} | attributes  # type: ignore[arg-type]

    body = [*fields]
    for key, value in attributes.items():
        with program.inside(key):
            expression = program.expression(value, f"{name}_{key}" if inspect.isfunction(value) else "")
        # In a class's body, an earlier attribute would hide a name of the file.
        holder = program.name_for(value, f"{name}_{key}", taken=attributes)
        if holder != expression:
            program.statements.append(f"{holder} = {expression}")
        body.append(f"{key} = {holder}")
    lines = "".join(f"    {line}\n" for line in body or ["pass"])
    renaming = "" if name == cls.__name__ else f"{name}.__name__ = {cls.__name__!r}\n"
    return program.define(cls, name, f"\n{decorator}class {name}({', '.join(bases)}):\n{lines}{renaming}")


def _is_automatic(key: str, value: object) -> bool:
    is_slot = isinstance(value, GetSetDescriptorType | MemberDescriptorType)
    return key in _AUTOMATIC or is_slot or type(value).__name__ == "RequestMethod"


def _users_own(attributes: dict[str, Any]) -> dict[str, Any]:
    """Less the methods that the standard library generated."""

    def is_generated(key: str, value: Any) -> bool:
        function = inspect.unwrap(getattr(value, "__func__", value))
        if not inspect.isfunction(function):
            return key == "__hash__"
        from_text = function.__code__.co_filename == "<string>" and key.startswith("__")
        is_compiled = from_text and function.__code__.co_qualname.startswith(("__create_fn__", "<lambda>"))
        return is_compiled or is_installed(function.__globals__.get("__name__"))

    return {key: value for key, value in attributes.items() if not is_generated(key, value)}


def _dataclass(program: Program, cls: Any) -> tuple[str, list[str]]:
    def call(function: Any, source: object, options: tuple[str, ...]) -> str:
        given = {option: getattr(source, option) for option in options}
        arguments = (
            f"{option}={program.expression(value)}"
            for option, value in given.items()
            if value is not dataclasses.MISSING
        )
        return f"{program.expression(function)}({', '.join(arguments)})"

    stored = {field.name for field in dataclasses.fields(cls)}
    fields = []
    for name in inspect.get_annotations(cls):
        if name in cls.__dataclass_fields__ and name not in _class_variables(cls):
            kind = "..." if name in stored else program.expression(dataclasses.InitVar)
            with program.inside(name):
                field = call(dataclasses.field, cls.__dataclass_fields__[name], _FIELD_OPTIONS)
            fields.append(f"{name}: {kind} = {field}")
    return f"@{call(dataclasses.dataclass, cls.__dataclass_params__, _DATACLASS_OPTIONS)}\n", fields


def _class_variables(cls: Any) -> set[str]:
    return {name for name, field in cls.__dataclass_fields__.items() if "ClassVar" in str(field.type)}


def _named_tuple(program: Program, cls: Any) -> str:
    defaults = program.expression(list(cls._field_defaults.values()))
    return (
        f"{program.expression(collections.namedtuple)}({cls.__name__!r}, {cls._fields}, defaults={defaults})"
    )


def _is_tuples_own(cls: Any, key: str) -> bool:
    return key in (*cls._fields, "_fields", "_field_defaults")
