"""YAML text as plain values, with the line of each key and no key given twice."""

import re
from typing import Any

import yaml

from capgm.errors import CapgmError
from capgm.study.spec.refusal import Location

MAX_VALUES = 200_000
MAX_NESTING = 30
TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """PyYAML alone reads 1e-3 as text."""


_Loader.add_implicit_resolver(
    f"{TAG}float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_document(text: str, file: str) -> tuple[Any, dict[Location, int]]:
    """Keys are always text, so a method may be labelled `no` or `1`."""
    try:
        reader = _Reader(text, file)
        root = reader.loader.get_single_node()
        return (None if root is None else reader.value(root, ())), reader.lines
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        problem = ", ".join(part for part in (error.context, error.problem) if part)
        raise CapgmError(f"{file}{line}: this is not valid YAML: {problem}.{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise CapgmError(f"{file} is not a YAML study file: {str(error).splitlines()[0]}.") from None


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self.loader = _Loader(text)
        self.file = file
        self.lines: dict[Location, int] = {}
        self.values_read = 0

    def value(self, node: yaml.Node, location: Location) -> Any:
        self.values_read += 1
        if self.values_read > MAX_VALUES or len(location) > MAX_NESTING:
            limits = f"{MAX_VALUES:,} values, nested {MAX_NESTING} deep"
            raise self._error(node, f"a study holds at most {limits}. Does an alias refer to itself?")
        self.lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*location, index)) for index, item in enumerate(node.value)]
        if node.tag.removeprefix(TAG) in ("str", "timestamp", "value"):
            return node.value
        if node.tag.removeprefix(TAG) in ("null", "bool", "int", "float"):
            try:
                return self.loader.construct_object(node)
            except (ValueError, KeyError):
                raise self._error(node, f"{node.value!r} cannot be read. Put text in quotes.") from None
        raise self._error(node, f"the tag {node.tag} has no meaning in a study file.")

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a name, not a list or a mapping.")
            if key.value in first_lines:
                raise self._error(
                    key, f"{key.value!r} is given twice, first on line {first_lines[key.value]}."
                )
            first_lines[key.value] = self.lines[(*location, key.value)] = key.start_mark.line + 1
            value = self.value(item, (*location, key.value))
            if key.tag != f"{TAG}merge":
                own[key.value] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(key, "<< merges a mapping or a list of mappings.")
                merged = {**source, **merged}
        return {**merged, **own}

    def _error(self, node: yaml.Node, message: str) -> CapgmError:
        return CapgmError(f"{self.file}, line {node.start_mark.line + 1}: {message}")
