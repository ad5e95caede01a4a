"""The file being written: its statements, and the value behind each of its names."""

import builtins
import keyword
import re
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from itertools import count

from capgm.errors import CapgmError

SCALARS = (type(None), bool, int, float, complex, str, bytes)
UNDEFINED = object()


class CannotWrite(CapgmError):
    """Names the value at fault, and the way to it from the plug-in."""


class Program:
    """A function's body needs its names only when it is called, so their statements can wait.

    That lets functions and classes refer to each other.
    """

    def __init__(self, express: Callable[["Program", object, str], str], shares_classes: bool) -> None:
        self.statements: list[str | Callable[[], str]] = []  # a function is called when all else is written
        self.last_statements: list[str] = []
        self.shares_classes = shares_classes
        self._express = express
        self._holders: dict[str, Hashable] = {}
        self._written: dict[Hashable, str] = {}
        self._assigned: set[str] = set()
        self._alive: list[object] = []  # or a temporary object's id could be used again
        self._waiting: deque[tuple[tuple[str, ...], Callable[[], None]]] = deque()
        self._trail: tuple[str, ...] = ()

    def text(self) -> str:
        while self._waiting:
            self._trail, write = self._waiting.popleft()
            write()
        statements = [part if isinstance(part, str) else part() for part in self.statements]
        return "\n".join([*statements, *self.last_statements]) + "\n"

    def expression(self, value: object, name: str = "") -> str:
        """Code that gives the value, valid after the statements so far. `name` is where it will be put."""
        return self._written.get(_identity(value)) or self._express(self, value, name)

    def bind(self, wanted: str, value: object, taken: Collection[str] = ()) -> str:
        """The name under which a function's body will find the value: `wanted`, unless another holds it."""
        name = self.name_for(value, wanted, taken)
        is_there = value is UNDEFINED or vars(builtins).get(name, UNDEFINED) is value
        if not is_there:
            with self.inside(wanted):
                self.later(lambda: self._assign(name, value))
        return name

    def name_for(self, value: object, wanted: str, taken: Collection[str] = ()) -> str:
        self._alive.append(value)
        stem = identifier(wanted)
        names = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        free = (name for name in names if name not in taken)
        return next(
            name for name in free if self._holders.setdefault(name, _identity(value)) == _identity(value)
        )

    def define(self, value: object, name: str, statement: str) -> str:
        """Adds the statement that makes `value` under `name`, which all later uses then share."""
        self.statements.append(statement)
        self._written[_identity(value)] = name
        return name

    def later(self, write: Callable[[], None]) -> None:
        self._waiting.append((self._trail, write))

    @contextmanager
    def inside(self, name: str) -> Iterator[None]:
        before = self._trail
        self._trail = before if before[-1:] == (name,) else (*before, name)
        try:
            yield
        finally:
            self._trail = before

    def refusal(self, problem: str) -> CannotWrite:
        """`problem` follows the name of the value."""
        first, *rest = (f"`{name}`" for name in self._trail)
        subject = f"{first} uses {', which uses '.join(rest)}, which" if rest else first
        return CannotWrite(f"{subject} {problem}")

    def _assign(self, name: str, value: object) -> None:
        if name in self._assigned:
            return
        self._assigned.add(name)
        if (expression := self.expression(value, name)) != name:
            self.statements.append(f"{name} = {expression}")


def identifier(text: str) -> str:
    name = re.sub(r"\W", "_", text.strip("<>")) or "value"
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"_{name}"


def _identity(value: object) -> Hashable:
    return f"{type(value).__name__} {value!r}" if type(value) in SCALARS else id(value)
