"""Writes the API and command references from the code, where a page has the marker for one."""

import argparse
import inspect
import re
from importlib import import_module

from sphinx.application import Sphinx

from capgm.cli.main import build_parser
from capgm.public import PUBLIC


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_markers)


def _fill_markers(app: Sphinx, page: str, source: list[str]) -> None:
    for marker, write in {"<!-- generated: api -->": _api, "<!-- generated: commands -->": _commands}.items():
        if marker in source[0]:
            source[0] = source[0].replace(marker, write())


def _api() -> str:
    return "\n\n".join(_described(module, name) for module, names in PUBLIC.items() for name in names)


def _described(module: str, name: str) -> str:
    directive = f".. autofunction:: {module}.{name}"
    if inspect.isclass(value := getattr(import_module(module), name)):
        directive = f".. autoclass:: {module}.{name}\n   :members: {', '.join(_members(value))}"
        if not _members(value):
            directive = directive.partition("\n")[0]
    return f"```{{eval-rst}}\n{directive}\n```"


def _members(kind: type) -> list[str]:
    """What capgm gives the class, less what a public base class already shows."""
    shown_elsewhere = {name for names in PUBLIC.values() for name in names} - {kind.__name__}
    members: list[str] = []
    for base in kind.__mro__:
        if base.__name__ in shown_elsewhere:
            break
        if base.__module__.startswith("capgm."):
            members += [name for name, member in vars(base).items() if _is_shown(name, member)]
    return list(dict.fromkeys(members))


def _is_shown(name: str, member: object) -> bool:
    member = getattr(member, "fn", member)  # inside scikit-learn's available_if
    return name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))


def _commands() -> str:
    (commands,) = build_parser()._subparsers._group_actions
    return "\n\n".join(_command(name, parser) for name, parser in commands.choices.items())


def _command(name: str, parser: argparse.ArgumentParser) -> str:
    arguments = [
        f"`{_as_typed(action)}`\n: {_as_text(action.help % vars(action))}"
        for action in parser._actions
        if action.dest != "help" and action.help != argparse.SUPPRESS
    ]
    return "\n\n".join([f"## capgm {name}", _as_text(parser.description), *arguments])


def _as_typed(action: argparse.Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    return " ".join(filter(None, [", ".join(action.option_strings), "" if action.nargs == 0 else value]))


def _as_text(help_text: str) -> str:
    """Help is plain text, apart from the code that it puts in backticks."""
    parts = help_text.split("`")
    parts[::2] = [re.sub(r"[*$<\[\\_]", r"\\\g<0>", part) for part in parts[::2]]
    return "`".join(parts)
