"""Settings of the whole process, changed for a while and then put back."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def overriding(settings: MutableMapping[str, Any], changes: Mapping[str, Any]) -> Iterator[None]:
    with restoring(settings, *changes):
        settings.update(changes)
        yield


@contextmanager
def restoring(settings: MutableMapping[str, Any], *names: str) -> Iterator[None]:
    """Undoes whatever the block does to these names."""
    before = {name: settings[name] for name in names if name in settings}
    try:
        yield
    finally:
        for name in set(names) - set(before):
            settings.pop(name, None)
        settings.update(before)
