"""YAML text as plain values, with the line of each key and no key given twice."""

import itertools
import re
from typing import Any

import yaml

from capgm.common.messages import warn
from capgm.errors import CapgmError
from capgm.study.spec.refusal import Location
from capgm.study.spec.scalars import SWITCH_WORDS, plain_value, takes_anything, takes_text

MAX_VALUES = 200_000
MAX_NESTING = 30
TAG = "tag:yaml.org,2002:"
UNQUOTED = "unquoted"


class _Loader(yaml.SafeLoader):
    """Marks each unquoted value, and leaves its meaning to `scalars`."""

    yaml_implicit_resolvers = {
        "<": [(f"{TAG}merge", re.compile("<<$"))],
        None: [(UNQUOTED, re.compile(""))],
    }


def read_value(text: str, source: str) -> Any:
    """One setting, written as in a study file. `source` names it in an error."""
    return read_document(text, source)[0]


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

    def value(self, node: yaml.Node, location: Location, among_text: bool = False) -> Any:
        self.values_read += 1
        if self.values_read > MAX_VALUES or len(location) > MAX_NESTING:
            limits = f"{MAX_VALUES:,} values, nested {MAX_NESTING} deep"
            raise self._error(node, f"a study holds at most {limits}. Does an alias refer to itself?")
        self.lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, location)
        if node.tag == UNQUOTED:
            return self._unquoted(node, location, among_text)
        if node.tag.removeprefix(TAG) in ("str", "timestamp"):
            return node.value
        if node.tag.removeprefix(TAG) in ("null", "bool", "int", "float"):
            try:
                return self.loader.construct_object(node)
            except (ValueError, KeyError):
                raise self._error(node, f"{node.value!r} cannot be read. Put text in quotes.") from None
        raise self._error(node, f"the tag {node.tag} has no meaning in a study file.")

    def _sequence(self, node: yaml.SequenceNode, location: Location) -> list[Any]:
        for first, second in itertools.pairwise(node.value):
            is_tight = second.start_mark.index == first.end_mark.index + 1
            pair = f"{first.value},{second.value}" if is_tight and first.tag == second.tag == UNQUOTED else ""
            if re.fullmatch(r"[0-9]{1,3},0[0-9]{2}", pair) and not takes_text(location):
                raise self._error(second, f"{pair} would be two numbers. Write it without the comma.")
        among_text = any(map(_is_text, node.value))
        return [self.value(item, (*location, index), among_text) for index, item in enumerate(node.value)]

    def _unquoted(self, node: yaml.Node, location: Location, among_text: bool) -> Any:
        text = node.value
        if takes_text(location) and (isinstance(location[-1], int) or text not in ("", "~", "null")):
            return text
        if text.lower() not in SWITCH_WORDS:
            try:
                return plain_value(text)
            except ValueError:
                raise self._error(node, "this number has too many digits.") from None
        truth = SWITCH_WORDS[text.lower()]
        if takes_anything(location):
            word = str(truth).lower()
            notice = (
                f"{text} is read as {'text' if among_text else word}. Write {word} or '{text}' to be clear."
            )
            warn(str(self._error(node, notice)))
        return text if among_text else truth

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


def _is_text(node: yaml.Node) -> bool:
    if node.tag != UNQUOTED:
        return node.tag == f"{TAG}str"
    word = node.value.lower()
    return word[:1].isalpha() and word not in (*SWITCH_WORDS, "true", "false", "null")
