"""Finds passwords, tokens and keys, by pattern or by their values in the environment."""

import html
import json
import os
import re
from collections.abc import Iterable
from pathlib import PurePath

from capgm.study.plugins.loaded.files import is_code

HIDDEN = b"REMOVED"
_WORD = r"(?:password|passwd|secret|token|(?:api|access|secret|private)_?key)"
_SHORTEST = 6  # a shorter one would be found inside ordinary words and numbers
_ASSIGNED = r"""["']?\]?[ \t]*(?:=|:|<-)[ \t]*"""
# A short word, as in token="comma", is a setting.
_NAMED = rf"""(?!token{_ASSIGNED}["']?[a-z]{{1,11}}(?![\w-])){_WORD}{_ASSIGNED}"""
_ANYWHERE = [
    r"""://[^/:\s"']*(:[^\s"'/{}]+@)""",  # with its neighbours, since it may be short
    rf"""[?&](?:\w*{_WORD}|key|sig|signature)=([^&\s"'{{}}]{{{_SHORTEST},}})""",
    r"Bearer ([\w.~+/=-]{12,})",
    r"-----BEGIN [A-Z ]*PRIVATE KEY-----\s*([^-]+)",
    rf"""{_NAMED}["']([^\s"'{{}}]{{{_SHORTEST},}})["']""",
]
_UNQUOTED = rf"""{_NAMED}([^\s"',{{}}\[\]]{{{_SHORTEST},}})"""
_FILE_NAME = re.compile(
    r"credential|secret|password|(\b|_)token(\b|_)|^id_(rsa|ed25519)|\.(pem|key|env)$", re.I
)


def names_secret_file(name: str) -> bool:
    return not is_code(name) and bool(_FILE_NAME.search(PurePath(name).name))


def secrets_in(content: bytes, is_quoted: bool) -> set[bytes]:
    """In code and JSON a value `is_quoted`. In YAML and other text it need not be."""
    patterns = _ANYWHERE if is_quoted else [*_ANYWHERE, _UNQUOTED]
    found = {value for pattern in patterns for value in re.findall(pattern.encode(), content, re.IGNORECASE)}
    # In capitals, it is the name of the variable that holds the secret.
    found = {value for value in found if not re.fullmatch(rb"[A-Z]+(_[A-Z]+)+|:\*+@|:%s@", value)}
    return found | {value for value in _in_environment() if value in content}


def without(secrets: Iterable[bytes], content: bytes) -> bytes:
    for secret in sorted(secrets, key=len, reverse=True):
        is_in_address = secret.startswith(b":") and secret.endswith(b"@")
        text = secret.decode(errors="replace")
        for spelling in (secret, json.dumps(text)[1:-1].encode(), html.escape(text).encode()):
            content = content.replace(spelling, b":%s@" % HIDDEN if is_in_address else HIDDEN)
    return content


def _in_environment() -> set[bytes]:
    named = (value for name, value in os.environ.items() if re.search(f"{_WORD}$", name, re.IGNORECASE))
    return {os.fsencode(value) for value in named if len(value) >= _SHORTEST}
