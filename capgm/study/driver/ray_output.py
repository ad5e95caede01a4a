"""Moves Ray's messages off the driver's standard output, which is reserved for tables."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

# Each is followed by lines of Ray's own logs. capgm reports these events itself.
_REPORTED = ("A worker died or was killed while executing", "Raylet is terminated.")


class _FilteredOutput(io.TextIOBase):
    _is_dropping = False

    def write(self, text: str) -> int:
        if text == "\n" and self._is_dropping:  # `print` writes the line's end separately
            self._is_dropping = False
        elif "(raylet" in text and any(event in text for event in _REPORTED):
            self._is_dropping = True
        else:
            sys.stderr.write(text)
        return len(text)

    def flush(self) -> None:
        sys.stderr.flush()


@contextmanager
def filtered_to_stderr() -> Iterator[None]:
    with redirect_stdout(_FilteredOutput()):
        yield
