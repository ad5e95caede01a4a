"""A definition in a user's file, carried as source so that any worker can load it."""

import ast
import builtins
import hashlib
import linecache
import sys
import traceback
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, NamedTuple

from capgm.errors import CapgmError
from capgm.study.names import unknown
from capgm.study.plugins.configuration import changed_configuration, configured
from capgm.study.plugins.loaded import note_code
from capgm.study.plugins.reach import reached_code

MODULE_PREFIX = "capgm_plugin_"
_NOTICES = "__capgm_notices__"
_CONFIGURATION = "__capgm_configuration__"


class Reach(NamedTuple):
    """The part of a plug-in's files that its own definition depends on."""

    files: tuple[str, ...] = ()
    definitions: frozenset[str] = frozenset()
    imports: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Plugin:
    """`sources` holds `file` and the files beside it that it imports, by path from the study's `folder`."""

    folder: str
    file: str
    name: str
    sources: dict[str, str]
    fingerprint: str
    reach: Reach = Reach()

    def load(self) -> Any:
        module = self._module(self.file)
        files, definitions, imports = self.reach
        imports = frozenset(name for name in imports if not self._is_neighbour(name.partition(".")[0]))
        note_code(imports, [str(Path(self.folder, file)) for file in files], definitions)
        if not callable(getattr(module, self.name, None)):
            defined = [name for name, value in vars(module).items() if _defined_in(value, module)]
            raise CapgmError(unknown(f"function or class in {self.file}", self.name, defined))
        return getattr(module, self.name)

    def import_notices(self) -> list[str]:
        """The warnings that the file's own top-level code gave."""
        return vars(self._module(self.file))[_NOTICES]

    def configuration(self) -> dict[str, Any]:
        """The options of scikit-learn that its files set when they are imported."""
        self._module(self.file)
        modules = (sys.modules.get(self._module_name(file)) for file in reversed(self.sources))
        parts = (vars(module).get(_CONFIGURATION, {}) for module in modules if module)
        return {name: value for part in parts for name, value in part.items()}

    @cached_property
    def _content(self) -> str:
        return text_hash(repr((self.folder, sorted(self.sources.items()))))

    def _module_name(self, file: str) -> str:
        """By content: a worker may serve several studies, or one study before and after an edit."""
        return f"{MODULE_PREFIX}{text_hash(file + self._content)}"

    def _module(self, file: str) -> ModuleType:
        module_name = self._module_name(file)
        if module_name in sys.modules:
            return sys.modules[module_name]
        note_code(())  # which starts the watch for what the file reads
        source, path = self.sources[file], str(Path(self.folder, file))
        module = sys.modules[module_name] = ModuleType(module_name)
        vars(module).update(__file__=path, __builtins__={**vars(builtins), "__import__": self._import})
        # Tracebacks then show the lines on machines that do not have the file.
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        try:
            # This also undoes a filter that the file sets, which would silence every other plug-in.
            with warnings.catch_warnings(record=True, action="always") as caught, configured({}):
                exec(compile(source, path, "exec"), vars(module))
                vars(module)[_CONFIGURATION] = changed_configuration()
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
            ]
            where = f"{file}, line {lines[-1]}," if lines else file
            raise CapgmError(f"Importing {where} raised {type(error).__name__}: {error}") from error
        # A package warns only at its first import, so its warnings would depend on the worker.
        vars(module)[_NOTICES] = [str(found.message) for found in caught if found.filename == path]
        return module

    def _is_neighbour(self, module: str) -> bool:
        return neighbour_file(self.file, module) in self.sources

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        if self._is_neighbour(name):
            return self._module(neighbour_file(self.file, name))
        return builtins.__import__(name, *arguments, **keywords)


def neighbour_file(file: str, module: str) -> str:
    return (PurePosixPath(file).parent / f"{module}.py").as_posix()


def _defined_in(value: object, module: ModuleType) -> bool:
    return callable(value) and getattr(value, "__module__", None) == module.__name__


def code_hash(source: str) -> str:
    return text_hash(ast.unparse(reached_code(source, None)))


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
