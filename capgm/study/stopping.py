"""Turns Ctrl-C, SIGTERM and a closed terminal into an orderly stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.exit_status = 128 + signal_number


class StopRequests:
    """Raises `Stopped` on a signal: at once, or within `deferred` at the next `check`."""

    def __init__(self) -> None:
        self._received: int | None = None
        self._deferring = False

    def handle(self, signal_number: int, _frame: object) -> None:
        insistent = self._received is not None
        self._received = signal_number
        if insistent or not self._deferring:
            self.check()

    def check(self) -> None:
        if self._received is not None:
            raise Stopped(self._received)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
            self.check()


@contextmanager
def stop_requests() -> Iterator[StopRequests]:
    requests, previous = StopRequests(), {}
    if threading.current_thread() is threading.main_thread():
        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            numbers.append(signal.SIGHUP)
        previous = {number: signal.signal(number, requests.handle) for number in numbers}
    try:
        yield requests
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
