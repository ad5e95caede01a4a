"""What an unquoted value of a study file means. PyYAML would read 010 as 8, 1:30 as 90 and 1e-3 as text."""

import re
from typing import Any

from capgm.study.spec.refusal import Location

# These are truth values in older YAML, and ordinary words (or Norway) to most people.
SWITCH_WORDS = {"yes": True, "on": True, "no": False, "off": False}

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_OTHER_BASE = re.compile(r"[-+]?0(?:x[0-9a-fA-F]+|b[01]+)")
_DECIMAL = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)

_TEXT_KEYS = ("name", "description", "reference")
_TEXT_KEYS_OF_DATA = ("name", "table", "response", "predictors", "exclude", "read")
_TEXT_KEYS_OF_A_METHOD = ("predictors", "exclude", "groups")


def plain_value(text: str) -> Any:
    """None, true, false, a number, or else the text itself."""
    if text.lower() in _CONSTANTS and text in (text.lower(), text.title(), text.upper()):
        return _CONSTANTS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text)
    if _OTHER_BASE.fullmatch(text):
        return int(text, 0)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def takes_text(location: Location) -> bool:
    """Whether a name or a label goes here, so that a column may be called 2019, 007 or no."""
    match _keys(location):
        case [key] if key in _TEXT_KEYS or key == "methods":
            return True
        case ["data", key, *_]:
            return key in _TEXT_KEYS_OF_DATA
        case ["methods", _, key]:
            return key in _TEXT_KEYS_OF_A_METHOD
        case ["methods", _, "only", "data"] | ["target", "methods"]:
            return True
    return False


def takes_anything(location: Location) -> bool:
    """Whether a setting goes here, whose type the study file does not know."""
    return bool({"settings", "sweep", "by_effect", "defaults"} & set(_keys(location)))


def _keys(location: Location) -> list[str]:
    return [key for key in location if isinstance(key, str) and key != "<<"]
