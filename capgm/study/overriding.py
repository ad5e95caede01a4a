"""Settings of the whole process, changed for a while and then put back."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def overriding(settings: MutableMapping[str, Any], changes: Mapping[str, Any]) -> Iterator[None]:
    """A value of None removes the setting."""
    with restoring(settings, *changes):
        for name, value in changes.items():
            if value is None:
                settings.pop(name, None)
            else:
                settings[name] = value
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
