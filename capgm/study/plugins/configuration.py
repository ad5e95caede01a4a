"""Scikit-learn's `set_config`, which holds for a whole process, made to hold for one plug-in."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

_FOR_DISPLAY = ("display", "print_changed_only")


def changed_configuration() -> dict[str, Any]:
    """The options that are not at their default, and that can change a result."""
    if "sklearn" not in sys.modules:
        return {}
    now = sys.modules["sklearn"].get_config()
    return {name: now[name] for name, usual in _defaults().items() if now[name] != usual}


@contextmanager
def configured(options: dict[str, Any]) -> Iterator[None]:
    """With these options and otherwise the defaults. Whatever the block sets is undone."""
    before = changed_configuration()
    _configure(options)
    try:
        yield
    finally:
        _configure(before)


def _configure(options: dict[str, Any]) -> None:
    if options != changed_configuration():
        import sklearn

        sklearn.set_config(**_defaults() | options)


@cache
def _defaults() -> dict[str, Any]:
    with ThreadPoolExecutor(1) as pool:  # each thread starts from them
        defaults = pool.submit(sys.modules["sklearn"].get_config).result()
    return {name: value for name, value in defaults.items() if name not in _FOR_DISPLAY}
