"""The flags that choose what a table or a figure shows, and its labels."""

import argparse
import re
from typing import Any

from capgm.study.names import split_labels

_OUTSIDE_BRACKETS = r"(?![^\[]*\])"  # a swept method's label, and a list of values, may hold commas and signs


def names(text: str) -> list[str]:
    if not (found := split_labels(text)):
        raise argparse.ArgumentTypeError("give at least one name")
    return found


def assignment(text: str) -> tuple[str, str]:
    """The first equals sign that is not inside brackets separates the name from its value."""
    if not (found := re.fullmatch(r"((?:\[.*?\]|[^=])+)=(.*)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return found[1].strip(), found[2].strip()


def add_choice_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--methods", type=names, metavar="A,B", help="only these methods, in this order (default: all)"
    )
    group.add_argument(
        "--scenario",
        type=assignment,
        action="append",
        metavar="SETTING=A,B",
        help="only these values of a swept setting, as in effect=1,2; may be repeated (default: all)",
    )
    group.add_argument(
        "--label",
        type=assignment,
        action="append",
        metavar="NAME=TEXT",
        help="the label to show for a method, metric, setting or value; may be repeated (default: its name)",
    )


def add_better_flag(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--better",
        type=assignment,
        action="append",
        metavar="METRIC=WAY",
        help="lower, higher, or a target value; may be repeated (default: your own metrics are not ranked)",
    )


def choice_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """For `StudyViews.table` and `StudyViews.plot`."""
    scenarios: dict[str, list[str]] = {}
    for setting, values in arguments.scenario or ():
        scenarios.setdefault(setting, []).extend(map(str.strip, re.split(f",{_OUTSIDE_BRACKETS}", values)))
    return {"methods": arguments.methods, "scenarios": scenarios, "labels": dict(arguments.label or ())}
