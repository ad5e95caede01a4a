"""CPU time that includes the programs that a method runs, such as R."""

import os
import time


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
