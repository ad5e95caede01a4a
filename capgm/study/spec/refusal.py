"""Errors that know which key of the study file they are about."""

from collections.abc import Iterator
from contextlib import contextmanager

from capgm.errors import CapgmError

# The keys and list positions that lead to a value.
Location = tuple[str | int, ...]


class Refusal(CapgmError):
    """One or more problems, each at a location."""

    def __init__(self, *problems: tuple[Location, str]) -> None:
        super().__init__(*problems)
        self.problems = problems

    def explain(self, file: str, lines: dict[Location, int]) -> str:
        explained = []
        for location, message in self.problems:
            written = [location[:end] for end in range(len(location), 0, -1) if location[:end] in lines]
            line = f", line {lines[written[0]]}" if written else ""
            keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location)
            explained.append(f"{file}{line}: {keys[1:]}: {message}" if keys else f"{file}: {message}")
        return "\n".join(explained)


def refuse(location: Location, message: str) -> Refusal:
    return Refusal((location, message))


@contextmanager
def at(*location: str | int) -> Iterator[None]:
    """Places an error that does not yet have a location."""
    try:
        yield
    except Refusal:
        raise
    except CapgmError as error:
        raise refuse(location, str(error)) from error
