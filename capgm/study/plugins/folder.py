"""Finds the plug-in that a reference names, and the files that it needs."""

import ast
import tokenize
from pathlib import Path, PurePosixPath

from capgm.errors import CapgmError
from capgm.study.names import unknown
from capgm.study.plugins.loaded.files import R_SUFFIXES
from capgm.study.plugins.plugin import Plugin, Reach, neighbour_file, text_hash
from capgm.study.plugins.r.plugin import find_r_plugin
from capgm.study.plugins.reach import DEFINITIONS, imported_modules, imported_names, reached_code


class PluginFolder:
    """Finds plug-ins from a study's folder, or in the `saved` sources of an earlier run.

    `inline` holds the files that were written from a script's own definitions, and are on no disk.
    """

    def __init__(
        self, folder: Path, saved: dict[str, str] | None = None, inline: dict[str, str] | None = None
    ) -> None:
        self.folder = folder
        self.saved = saved
        self.sources: dict[str, str] = dict(inline or {})
        self._found: dict[str, Plugin] = {}

    @staticmethod
    def names_one(reference: str) -> bool:
        return ":" in reference or reference.endswith((".py", *R_SUFFIXES))

    def find_method(self, reference: str) -> Plugin:
        """Like `find`, but a method may also be in R: `file.R:name`."""
        file, _, name = reference.rpartition(":")
        if reference.endswith(R_SUFFIXES) and not file or file.endswith(R_SUFFIXES) and not name:
            raise CapgmError(f"{reference!r} should be an R file and a function in it, like rival.R:fit.")
        if not file.endswith(R_SUFFIXES):
            return self.find(reference)
        file = PurePosixPath(file).as_posix()
        if not self._exists(file):
            beside = [path.name for path in self.folder.glob("*.[Rr]")]
            raise CapgmError(unknown(f"R file in {self.folder}", file, beside))
        return find_r_plugin(str(self.folder), file, name, self._exists, self._r_source)

    def find(self, reference: str) -> Plugin:
        """The plug-in that `file.py:name` refers to. Its file is imported, to show that it can be."""
        file, _, name = reference.rpartition(":")
        if file.endswith(R_SUFFIXES):
            raise CapgmError("only a method can be in R. Generators, metrics and estimands are in Python.")
        if not file.endswith(".py") or not name:
            raise CapgmError(f"{reference!r} should be a Python file and a name in it, like mine.py:MyName.")
        file = PurePosixPath(file).as_posix()
        if not self._exists(file):
            beside = [path.name for path in self.folder.glob("*.py")]
            raise CapgmError(unknown(f"Python file in {self.folder}", file, beside))
        if reference not in self._found:
            self._found[reference] = self._python_plugin(file, name)
        return self._found[reference]

    def _python_plugin(self, file: str, name: str) -> Plugin:
        sources = {path: self.sources[path] for path in self._code_reached(file, None)}
        reached = self._code_reached(file, name)
        # Files enter by their code alone, so renaming or moving one recomputes nothing.
        code = sorted(map(ast.unparse, reached.values()))
        whole = ast.Module([statement for part in reached.values() for statement in part.body], [])
        defined = frozenset(statement.name for statement in whole.body if isinstance(statement, DEFINITIONS))
        reach = Reach(tuple(reached), defined, frozenset(imported_names(whole)))
        plugin = Plugin(str(self.folder), file, name, sources, text_hash(repr((name, code))), reach)
        plugin.load()
        return plugin

    def _code_reached(self, file: str, name: str | None) -> dict[str, ast.Module]:
        """By file: what `name` reaches in `file`, and all of each neighbour that this imports."""
        reached: dict[str, ast.Module] = {}
        pending, seen = [(file, name)], set()
        while pending:
            path, start = entry = pending.pop()
            if entry in seen:
                continue
            seen.add(entry)
            reached[path] = code = self._parse(path, start)
            neighbours = (neighbour_file(path, module) for module in imported_modules(code))
            pending += [(neighbour, None) for neighbour in neighbours if self._exists(neighbour)]
        return reached

    def _exists(self, file: str) -> bool:
        if file in self.sources:
            return True
        return (self.folder / file).is_file() if self.saved is None else file in self.saved

    def _r_source(self, file: str) -> str:
        if file not in self.sources:
            self.sources[file] = _read_r(self.folder / file) if self.saved is None else self.saved[file]
        return self.sources[file]

    def _parse(self, file: str, name: str | None) -> ast.Module:
        try:
            if file not in self.sources:
                self.sources[file] = _read(self.folder / file) if self.saved is None else self.saved[file]
            return reached_code(self.sources[file], name)
        except SyntaxError as error:
            raise CapgmError(f"{file}, line {error.lineno or 1}, is not valid Python: {error.msg}.") from None
        except ValueError as error:
            raise CapgmError(f"{file} is not Python source in UTF-8: {error}.") from None


def _read(path: Path) -> str:
    with tokenize.open(path) as stream:
        return stream.read()


def _read_r(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:  # as R on Windows saved files before version 4.2
        return path.read_text(encoding="cp1252", errors="replace")
