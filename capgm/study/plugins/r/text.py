"""R source, as text."""

import re

_TOKEN = re.compile(
    r"""(?P<text>(?<![\w.])[rR](?P<quote>["'])(?P<dashes>-*)[(\[{].*?[)\]}](?P=dashes)(?P=quote)
               |"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|%[^%\n]*%)
       |(?P<gap>(?:\s|\#[^\n]*)+)""",
    re.VERBOSE | re.DOTALL,
)
_SOURCED = re.compile(r"""(?<![\w.:])source\s*\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""")


def code_alone(text: str) -> str:
    """Without comments, blank lines or indentation."""
    return _TOKEN.sub(lambda token: token["text"] or ("\n" if "\n" in token["gap"] else " "), text).strip()


def sourced_names(text: str) -> list[str]:
    """The files that calls to `source` name in quotes."""
    return _SOURCED.findall(code_alone(text))
