"""Lets the pages link as they do in a checkout: to the README, and to the files outside docs/."""

import posixpath
import re
from pathlib import Path

from sphinx.application import Sphinx

_ROOT = Path(__file__).parents[2]
_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_INCLUDED = re.compile(r"<!-- included: (\S+) -->")
_TARGET = re.compile(r"(?<=\]\()(?!http|#)[^)#\s]+")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fit_to_site)


def _fit_to_site(app: Sphinx, page: str, source: list[str]) -> None:
    text = _relinked(source[0], "docs")
    source[0] = _INCLUDED.sub(lambda marker: _relinked((_ROOT / marker[1]).read_text(), ""), text)


def _relinked(text: str, folder: str) -> str:
    """Sphinx copies any other linked file into the site, as a download."""

    def from_docs(target: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, target[0]))
        return _PAGES.get(path) or posixpath.relpath(path, "docs")

    return _TARGET.sub(from_docs, text)
