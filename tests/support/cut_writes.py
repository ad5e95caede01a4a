"""Makes this process get a signal in the middle of a write."""

import os
import signal
import sqlite3


def signal_while_writing(name, number, nth=1):
    """At the nth write to the file of this name. For SIGKILL, the write's last bytes never arrive."""
    fsync, seen = os.fsync, []

    def interrupted_fsync(descriptor):
        if name in os.readlink(f"/proc/self/fd/{descriptor}"):
            seen.append(descriptor)
            if len(seen) == nth:
                if number == signal.SIGKILL:
                    os.ftruncate(descriptor, os.fstat(descriptor).st_size - 100)
                os.kill(os.getpid(), number)
        fsync(descriptor)

    os.fsync = interrupted_fsync


def kill_within_transaction():
    """Once the fits' runs are inserted into MLflow's database, and their metrics are not."""
    connect = sqlite3.connect

    def watch(statement):
        if statement.startswith("INSERT OR REPLACE INTO metrics"):
            os.kill(os.getpid(), signal.SIGKILL)

    def watched_connect(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(watch)
        return connection

    sqlite3.connect = watched_connect
