"""A function in a user's R file, with the files that it sources."""

import functools
import posixpath
from collections.abc import Callable
from typing import Any

from capgm.study.plugins.plugin import Plugin, text_hash
from capgm.study.plugins.r.method import RCode, RMethod
from capgm.study.plugins.r.text import code_alone, sourced_names


class RPlugin(Plugin):
    def load(self) -> Callable[..., Any]:
        """R does not start until a fit, so results can be read on a machine without it."""
        code = RCode(self.file, self.name, self.sources[self.file], self._sourced_texts())
        return functools.partial(RMethod, code)

    def import_notices(self) -> list[str]:
        """None: R reads the file anew in each fit, and warns there."""
        return []

    def configuration(self) -> dict[str, Any]:
        return {}

    def _sourced_texts(self) -> dict[str, str]:
        """By the name that a call to `source` gives."""
        return {
            name: self.sources[path]
            for file, text in self.sources.items()
            for name, path in _sourced(file, text, self.sources.__contains__).items()
        }


def find_r_plugin(
    folder: str, file: str, name: str, exists: Callable[[str], bool], read: Callable[[str], str]
) -> RPlugin:
    sources, pending = {}, [file]
    while pending:
        if (path := pending.pop()) not in sources:
            sources[path] = read(path)
            pending += _sourced(path, sources[path], exists).values()
    fingerprint = text_hash(repr(("R", name, sorted(map(code_alone, sources.values())))))
    return RPlugin(folder, file, name, sources, fingerprint)


def _sourced(file: str, text: str, exists: Callable[[str], bool]) -> dict[str, str]:
    """A sourced file is looked for beside the one that names it, and then beside the study."""
    found = {}
    for name in sourced_names(text):
        places = (posixpath.normpath(posixpath.join(start, name)) for start in (posixpath.dirname(file), ""))
        if path := next(filter(exists, places), None):
            found[name] = path
    return found
