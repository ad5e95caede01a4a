"""Real processes: servers that a test starts and ends, and waiting on what they do."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil

PATIENCE = 240  # seconds; reached only when a test is going to fail


def wait_until(condition, seconds=PATIENCE):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "this never came true"
        time.sleep(0.1)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_all(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, processes)))


class Server:
    """A Python module run in the background, with its output in `log`."""

    def __init__(self, arguments, log, environment):
        self.log = log
        with log.open("w") as file:
            self._process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                cwd=log.parent,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )

    def wait_for(self, condition):
        wait_until(lambda: not self.is_up or condition())
        assert self.is_up, self.log.read_text()

    @property
    def is_up(self):
        return self._process.poll() is None

    def family(self):
        parent = psutil.Process(self._process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self):
        """As a power cut would."""
        if self.is_up:
            kill_all(self.family())
            self._process.wait()
