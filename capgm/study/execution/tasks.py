"""The three tasks. Each returns a `Failure` if the fit is at fault, and raises only if the worker is."""

import time
from collections.abc import Callable
from typing import Any

from ray import cloudpickle

from capgm.study.execution import worker
from capgm.study.fitting import run_chain, run_fit, score_fit
from capgm.study.plan import Fit
from capgm.study.record.outcome import Failure, Outcome


def whole_fit(setup: worker.Setup, name: str, fit: Fit, table: Any) -> Outcome:
    return _attempt(setup, name, fit, lambda: run_fit(fit, table, forgiving=True))


def one_chain(setup: worker.Setup, name: str, fit: Fit, table: Any, chain: int) -> tuple[Any, Any]:
    """The failure if any, for the driver, and the draws, which stay on the cluster."""
    # As bytes, since Ray would hand over read-only arrays, for which numba would compile again.
    result = _attempt(setup, name, fit, lambda: cloudpickle.dumps(run_chain(fit, chain, table)))
    return (result, None) if isinstance(result, Failure) else (None, result)


def pool_chains(setup: worker.Setup, name: str, fit: Fit, table: Any, *chains: bytes) -> Outcome:
    return _attempt(
        setup, name, fit, lambda: score_fit(fit, list(map(cloudpickle.loads, chains)), table, forgiving=True)
    )


def _attempt(setup: worker.Setup, name: str, fit: Fit, work: Callable[[], Any]) -> Any:
    if fit.needs_kernels:
        worker.load_kernels(worker.kernels_of(fit.cell.method), setup.kernels)
    started = time.perf_counter()
    with worker.time_limit(fit.time_limit, name):
        try:
            return work()
        except Exception as error:  # not SystemExit, which is how Ray retires a worker
            return Failure.from_exception(error, time.perf_counter() - started)
