"""The three tasks. Each returns a `Failure` if the fit is at fault, and raises only if the worker is."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ray import cloudpickle

from capgm.common.keeping import Keeper
from capgm.study.execution import messages, worker
from capgm.study.execution.keeper import TaskKeeper
from capgm.study.execution.supervision import Death, supervised
from capgm.study.fitting import import_code, run_chain, run_fit, score_fit
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome


class TaskOptions(NamedTuple):
    """One try at a task."""

    name: str
    is_supervised: bool  # whether to run it in a child process, and return its `Death` if it dies
    n_cpus: int
    checkpoints: dict[str, bytes]  # of earlier tries, by name


def whole_fit(setup: worker.Setup, options: TaskOptions, fit: Fit, table: Any) -> Outcome | Death:
    return _attempt(setup, options, fit, lambda keeper: run_fit(fit, table, forgiving=True, keeper=keeper))


def one_chain(setup: worker.Setup, options: TaskOptions, fit: Fit, table: Any, chain: int) -> tuple[Any, Any]:
    """The failure if any, for the driver, and the draws, which stay on the cluster."""
    # As bytes, since Ray would hand over read-only arrays, for which numba would compile again.
    result = _attempt(
        setup, options, fit, lambda keeper: cloudpickle.dumps(run_chain(fit, chain, table, keeper))
    )
    return (None, result) if isinstance(result, bytes) else (result, None)


def pool_chains(
    setup: worker.Setup, options: TaskOptions, fit: Fit, table: Any, *chains: bytes
) -> Outcome | Death:
    def score(_: Keeper) -> Outcome:
        import_code(fit.cell)  # a plug-in's chains may hold its own classes
        return score_fit(fit, list(map(cloudpickle.loads, chains)), table, forgiving=True)

    return _attempt(setup, options, fit, score)


def _attempt(setup: worker.Setup, options: TaskOptions, fit: Fit, work: Callable[[Keeper], Any]) -> Any:
    def within_limit() -> Any:
        started = time.perf_counter()
        with worker.time_limit(fit.time_limit, options.name) as spend:
            try:
                return work(TaskKeeper(options.checkpoints, options.n_cpus, spend))
            except SystemExit:  # this is also how Ray retires a worker
                raise
            except BaseException as error:
                return Failure.from_exception(error, time.perf_counter() - started)

    if fit.cell.method.is_sampler:
        worker.load_kernels(worker.kernels_of(fit.cell.method), setup.kernels)
    with messages.sending_as(options.name):
        messages.tell(messages.BEGAN)
        return supervised(within_limit) if options.is_supervised else within_limit()
