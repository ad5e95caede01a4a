"""From the names that code imports to the user's modules and the installed packages behind them.

A worker imports a module once and runs many fits, so what a fit uses cannot be seen from its own imports.
"""

import ast
import importlib.metadata
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from capgm.study.environment import LIBRARIES
from capgm.study.plugins.loaded.files import is_local
from capgm.study.plugins.reach import imported_names

# The bundled baselines import packages that capgm itself does not need.
_BASELINES = "capgm.models.baselines."
_ALWAYS_RECORDED = {*LIBRARIES, "sklearn", "capgm", *sys.stdlib_module_names}


def modules_reached(names: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Among the modules that are loaded: the file of each local one, and the version of each package."""
    files: dict[str, str] = {}
    versions: dict[str, str] = {}
    pending, seen = list(names), {""}
    while pending:
        if (name := pending.pop()) in seen:
            continue
        seen.add(name)
        pending.append(name.rpartition(".")[0])
        if not (file := _file_of(name)):
            continue
        if is_local(file):
            files[name] = file
        elif not name.startswith(_BASELINES):
            versions |= _versions(name.partition(".")[0])
            continue
        pending += imports_of(file, sys.modules[name].__package__ or "")
    return files, versions


def names_of(files: Iterable[str]) -> Iterator[str]:
    """Of the loaded modules that come from these files."""
    if wanted := set(files):
        yield from (name for name in list(sys.modules) if _file_of(name) in wanted)


def import_folder(name: str, file: str) -> str:
    """The folder that must be on Python's path for this module to be found."""
    return str(Path(file).parents[name.count(".") + (Path(file).stem == "__init__")])


@cache
def imports_of(file: str, package: str = "") -> list[str]:
    with suppress(OSError, SyntaxError, ValueError):
        if file.endswith(".py"):
            return list(imported_names(ast.parse(Path(file).read_bytes()), package))
    return []


def _file_of(name: str) -> str | None:
    """Without `getattr`, which a lazy module would answer by importing."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return str(Path(file).absolute()) if isinstance(file, str) else None


@cache
def _versions(top_name: str) -> dict[str, str]:
    if top_name in _ALWAYS_RECORDED:
        return {}
    with suppress(importlib.metadata.PackageNotFoundError):
        return {top_name: importlib.metadata.version(top_name)}  # which spares reading every package's files
    found = importlib.metadata.packages_distributions().get(top_name, [])
    return {name: importlib.metadata.version(name) for name in found}
