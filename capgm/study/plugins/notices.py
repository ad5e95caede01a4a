"""The warnings that a piece of work gives."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

MAX_NOTICE_LENGTH = 500
# A loop may warn with a new number each time round.
MAX_DISTINCT = 1000


@contextmanager
def recorded_notices() -> Iterator[dict[str, type[Warning]]]:
    """Collects each distinct message with its category, whatever the filters outside say."""
    notices: dict[str, type[Warning]] = {}

    def record(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
        if len(notices) < MAX_DISTINCT:
            notices.setdefault(str(message)[:MAX_NOTICE_LENGTH] or category.__name__, category)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        # The garbage collector gives these whenever it runs, about objects that may be anyone's.
        warnings.filterwarnings("ignore", "unclosed|subprocess|Implicitly", ResourceWarning)
        warnings.showwarning = record
        yield notices
