"""Python's collection of cyclic garbage, made less frequent while many long-lived objects are created."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Importing and compiling otherwise spend a quarter of their time looking for garbage."""
    usual = gc.get_threshold()
    # An outer block or another thread may have raised it already, and 0 means never.
    is_changed = 0 < usual[0] < _OBJECTS_BETWEEN_COLLECTIONS
    if is_changed:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        if is_changed:
            gc.set_threshold(*usual)
