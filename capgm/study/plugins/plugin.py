"""A definition in a user's file, carried as source so that any worker can load it."""

import ast
import builtins
import hashlib
import linecache
import sys
import tokenize
import traceback
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from capgm.errors import CapgmError
from capgm.study.plugins.reach import imported_modules, reached_code
from capgm.study.suggestions import unknown

MODULE_PREFIX = "capgm_plugin_"


@dataclass(frozen=True)
class Plugin:
    """`sources` holds `file` and the files beside it that it imports, by path from the study's `folder`."""

    folder: str
    file: str
    name: str
    sources: dict[str, str]
    fingerprint: str

    def load(self) -> Any:
        module = self._module(self.file)
        if not callable(getattr(module, self.name, None)):
            defined = [name for name, value in vars(module).items() if _defined_in(value, module)]
            raise CapgmError(unknown(f"function or class in {self.file}", self.name, defined))
        return getattr(module, self.name)

    @cached_property
    def _content(self) -> str:
        return _hash(repr((self.folder, sorted(self.sources.items()))))

    def _module(self, file: str) -> ModuleType:
        # Named by content: a worker may serve several studies, or one study before and after an edit.
        module_name = f"{MODULE_PREFIX}{_hash(file + self._content)}"
        if module_name in sys.modules:
            return sys.modules[module_name]
        source, path = self.sources[file], str(Path(self.folder, file))
        module = sys.modules[module_name] = ModuleType(module_name)
        vars(module).update(__file__=path, __builtins__={**vars(builtins), "__import__": self._import})
        # Tracebacks then show the lines on machines that do not have the file.
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        try:
            # A filter that the file sets would silence every other plug-in.
            with warnings.catch_warnings():
                exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
            ]
            where = f"{file}, line {lines[-1]}," if lines else file
            raise CapgmError(f"Importing {where} raised {type(error).__name__}: {error}") from error
        return module

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        neighbour = _neighbour(self.file, name)
        if neighbour in self.sources:
            return self._module(neighbour)
        return builtins.__import__(name, *arguments, **keywords)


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
        return ":" in reference or reference.endswith(".py")

    def find(self, reference: str) -> Plugin:
        """The plug-in that `file.py:name` refers to. Its file is imported, to show that it can be."""
        file, _, name = reference.rpartition(":")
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
        # Files enter by their code alone, so renaming or moving one recomputes nothing.
        code = sorted(self._code_reached(file, name).values())
        plugin = Plugin(str(self.folder), file, name, sources, _hash(repr((name, code))))
        plugin.load()
        return plugin

    def _code_reached(self, file: str, name: str | None) -> dict[str, str]:
        """By file: what `name` reaches in `file`, and all of each neighbour that this imports."""
        reached: dict[str, str] = {}
        pending, seen = [(file, name)], set()
        while pending:
            path, start = entry = pending.pop()
            if entry in seen:
                continue
            seen.add(entry)
            code = self._parse(path, start)
            reached[path] = ast.unparse(code)
            neighbours = (_neighbour(path, module) for module in imported_modules(code))
            pending += [(neighbour, None) for neighbour in neighbours if self._exists(neighbour)]
        return reached

    def _exists(self, file: str) -> bool:
        if file in self.sources:
            return True
        return (self.folder / file).is_file() if self.saved is None else file in self.saved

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


def _neighbour(file: str, module: str) -> str:
    return (PurePosixPath(file).parent / f"{module}.py").as_posix()


def _defined_in(value: object, module: ModuleType) -> bool:
    return callable(value) and getattr(value, "__module__", None) == module.__name__


def code_hash(source: str) -> str:
    return _hash(ast.unparse(reached_code(source, None)))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
