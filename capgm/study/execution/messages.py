"""Messages from a running task to the driver: its start, progress and checkpoints.

Messages wait on the head, where the driver collects them in order about once a second. Those that are still
there when their task returns are deleted, since its result replaces them. Those of a lost task are delivered.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ray import cloudpickle

from capgm.study.execution.ray_internals import delete_keys, get_value, list_keys, put_value

BEGAN, PROGRESS, CHECKPOINT = "began", "progress", "checkpoint"
_outlets: list[Callable[[str, Any], None]] = []


class Message(NamedTuple):
    task_name: str
    kind: str
    value: Any


def tell(kind: str, value: Any = None) -> None:
    """Send a message from the task that this process is running. It returns once the head has it."""
    _outlets[-1](kind, value)


@contextmanager
def sending_to(outlet: Callable[[str, Any], None]) -> Iterator[None]:
    _outlets.append(outlet)
    try:
        yield
    finally:
        _outlets.pop()


@contextmanager
def sending_as(task_name: str) -> Iterator[None]:
    numbers = itertools.count()

    def send(kind: str, value: Any) -> None:
        put_value(f"{task_name}/{next(numbers):012}", cloudpickle.dumps(Message(task_name, kind, value)))

    with sending_to(send):
        yield
    delete_keys(f"{task_name}/")


def collect(prefix: str) -> Iterator[Message]:
    """Take the waiting messages of all the tasks whose names start with `prefix`."""
    for key in sorted(list_keys(prefix)):
        if (content := get_value(key)) is not None:
            delete_keys(key)
            yield cloudpickle.loads(content)
