"""How a fit ended, and the record that is kept of it."""

import time
import traceback
from typing import Any, NamedTuple

from capgm.study.plan import Fit
from capgm.study.record.journal import Record

_ERROR_LENGTH = 1000
_TRACEBACK_LENGTH = 20_000


class Failure(NamedTuple):
    error: str
    traceback: str = ""
    seconds: float | None = None

    @classmethod
    def from_exception(cls, error: BaseException, seconds: float) -> "Failure":
        summary = f"{type(error).__name__}: {error}".removesuffix(": ")
        return cls(summary, "".join(traceback.format_exception(error)), seconds)


Outcome = dict[str, Any] | Failure  # the dictionary is what `score_fit` returns


def new_record(fit: Fit, outcome: Outcome) -> Record:
    record = {
        "fit": fit.key,
        "factors": fit.factors,
        "status": "ok",
        "finished": round(time.time(), 3),
        "metrics": {},
        "converged": None,
        "advice": "",
        "notices": [],
        "error": None,
        "traceback": None,
        "seconds": None,
        "cpu_seconds": None,
        "cost": total_cost(fit),
        "seeds": fit.seeds,
        "parameters": fit.parameters,
    }
    if not isinstance(outcome, Failure):
        return record | outcome
    return record | {
        "status": "failed",
        "error": " ".join(_writable(outcome.error).split())[:_ERROR_LENGTH],
        "traceback": _writable(outcome.traceback)[-_TRACEBACK_LENGTH:],
        "seconds": outcome.seconds,
    }


def total_cost(fit: Fit) -> float:
    return fit.cost * fit.n_chains


def _writable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")
