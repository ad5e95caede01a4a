"""Work that is timed, and whose warnings are kept."""

import os
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from capgm.common.keeping import Keeper
from capgm.study.plugins.loaded import Loaded, merged, recorded_loads
from capgm.study.plugins.notices import recorded_notices

MAX_NOTICES = 10


class Step(NamedTuple):
    """A result, with its times, its warnings and the files that it loaded."""

    result: Any
    seconds: float
    cpu_seconds: float
    notices: list[str]
    loads: tuple[Loaded, ...] = ()


def timed(work: Callable[[], Any], earlier_notices: Iterable[str] = (), *earlier_loads: Loaded) -> Step:
    with recorded_notices() as notices, recorded_loads() as loaded:
        wall, cpu = time.perf_counter(), cpu_seconds()
        result = work()
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
    return Step(result, wall, cpu, [*earlier_notices, *notices], (*earlier_loads, loaded))


def with_unmeasured_time(step: Step, keeper: Keeper | None) -> Step:
    """So that a fit's times depend neither on its threads nor on whether it was resumed."""
    if keeper is None:
        return step
    spent, keeper.spent = keeper.spent, []
    return step._replace(
        seconds=step.seconds + sum(part.seconds for part in spent),
        cpu_seconds=step.cpu_seconds + sum(part.cpu_seconds for part in spent),
    )


def totals(steps: list[Step]) -> dict[str, Any]:
    loaded = merged(loaded for step in steps for loaded in step.loads)
    return {
        **({"loaded": loaded} if loaded else {}),
        "notices": list(dict.fromkeys(notice for step in steps for notice in step.notices))[:MAX_NOTICES],
        "seconds": sum(step.seconds for step in steps),
        "cpu_seconds": sum(step.cpu_seconds for step in steps),
    }


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
