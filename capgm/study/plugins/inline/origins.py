"""What a worker can import, and so need not be sent."""

import importlib.util
import inspect
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from capgm.study.plugins.loaded.files import library_folders

# Their functions do not say which module they are from.
_UNSIGNED_FUNCTIONS = ("numpy", "scipy.special", "numpy.random", "random")


def is_installed(module_name: str | None) -> bool:
    """False for the script, and for the user's own modules, whose edits must count."""
    package = (module_name or "__main__").partition(".")[0]
    if package in ("capgm", "builtins", *sys.builtin_module_names):
        return True
    if package == "__main__":
        return False
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # made while the program ran
        return False
    if spec is None or spec.origin == "frozen":
        return spec is not None
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
    return all(
        Path(place).suffix in (".so", ".pyd")
        or any(map(Path(place).resolve().is_relative_to, library_folders()))
        for place in places
    )


def import_path(value: object) -> tuple[str, str] | None:
    """The module and the name under which an installed package offers this very object."""
    for module_name, name in _candidates(value):
        if _attribute(module_name, name) is value:
            # The shortest path is the public one, which a new version of the package keeps.
            parts = module_name.split(".")
            packages = (".".join(parts[:end]) for end in range(1, len(parts) + 1))
            return next(package for package in packages if _attribute(package, name) is value), name
    return None


def _candidates(value: object) -> Iterator[tuple[str, str]]:
    is_definition = inspect.isclass(value) or inspect.isroutine(value)
    home = getattr(value, "__module__", None) or type(value).__module__
    if not isinstance(home, str) or not is_installed(home):
        return
    for name in (getattr(value, "__qualname__", None), getattr(value, "__name__", None)):
        if isinstance(name, str):
            yield from ((module, name) for module in (home, *_UNSIGNED_FUNCTIONS))
    if home != "builtins" and (module := sys.modules.get(home)):
        # One of a kind, such as scipy.stats.norm. A private name may be a cache that holds it just now.
        named = (name for name, found in list(vars(module).items()) if found is value)
        yield from ((home, name) for name in named if is_definition or not name.startswith("_"))
    if inspect.isclass(value):
        yield from (("types", name) for name in sys.modules["types"].__all__)


def _attribute(module_name: str, dotted_name: str) -> object:
    found: ModuleType | object = sys.modules.get(module_name)
    with warnings.catch_warnings(action="ignore"):
        for name in dotted_name.split("."):
            found = getattr(found, name, None)
    return found
