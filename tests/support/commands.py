"""`capgm` in a process of its own, forked from one that has done the slow imports."""

import multiprocessing
import os
import signal
import sys
from multiprocessing import forkserver
from unittest import mock

import psutil

from capgm.cli.main import main
from tests.support.processes import PATIENCE, kill_all, wait_until

_CONTEXT = multiprocessing.get_context("forkserver")
_PRELOADED = [
    "capgm.study.driver.run",
    "capgm.study.execution.scheduler",
    "capgm.study.execution.jobs",
    "tests.support.offline_mlflow",
    "capgm.report.study_page",
]


def preload(environment):
    """Ray reads some of its environment when it is imported."""
    _CONTEXT.set_forkserver_preload(_PRELOADED)
    with mock.patch.dict(os.environ, environment):
        forkserver.ensure_running()


class Command:
    """`prepare` is called in the new process first. Its output goes to files that start with `log`."""

    def __init__(self, arguments, log, environment, prepare=None):
        self._stdout, self._stderr = log.with_suffix(".out"), log.with_suffix(".err")
        self._stderr.touch()
        streams = (self._stdout, self._stderr)
        self._process = _CONTEXT.Process(target=_run, args=(arguments, streams, environment, prepare))
        self._process.start()
        self.pid = self._process.pid

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait_for(self, condition):
        wait_until(lambda: not self._process.is_alive() or condition())
        assert self._process.is_alive(), self.stderr

    def ends_with(self, status):
        self._process.join(PATIENCE)
        assert self._process.exitcode == status, self.stderr
        assert "Traceback" not in self.stderr and "Unhandled error" not in self.stderr
        return self

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def kill(self):
        if self._process.is_alive():
            kill_all([psutil.Process(self.pid), *self.descendants()])


def _run(arguments, streams, environment, prepare):
    os.setsid()  # a job of its own, as in a terminal
    signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored if the tests run in the background
    os.chdir(streams[0].parent)
    os.environ.update(environment)
    for number, path in enumerate(streams, start=1):
        with path.open("w") as file:
            os.dup2(file.fileno(), number)
    if prepare:
        prepare()
    sys.exit(main([str(argument) for argument in arguments]))
