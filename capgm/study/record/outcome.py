"""How a fit ended, and the record that is kept of it."""

import math
import time
import traceback
from typing import Any, NamedTuple

from capgm.study.measures import BUILT_IN_VERSION
from capgm.study.plan import Fit
from capgm.study.record.journal import Record
from capgm.study.record.kept_models import FILES
from capgm.study.record.measures import built_in_only, failed_measure, missing_measures, showing

DIFFERENT = (
    "Refitting with the same seeds gave different results, which can happen with another processor or "
    "library version. All metrics come from the new fit."
)
_TIMES = ("finished", "seconds", "cpu_seconds", "sampling_seconds")
_BUILT_IN = ("metrics", "blanks", "converged", "advice", "scoring")
_ERROR_LENGTH = 1000
_TRACEBACK_LENGTH = 20_000


class Failure(NamedTuple):
    error: str
    traceback: str = ""
    seconds: float | None = None

    @classmethod
    def from_exception(cls, error: BaseException, seconds: float) -> "Failure":
        return cls(describe_error(error), "".join(traceback.format_exception(error)), seconds)


Outcome = dict[str, Any] | Failure  # the dictionary is what `score_fit` returns


def new_record(fit: Fit, outcome: Outcome) -> Record:
    record: Record = {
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
        "scoring": BUILT_IN_VERSION,
        **fit.stand_in,
    }
    if not isinstance(outcome, Failure):
        record |= {field: value for field, value in outcome.items() if field not in FILES}
        if "packages" in (loaded := dict(record.pop("loaded", {}))):
            record["environment"] = record.get("environment", {}) | loaded.pop("packages")
        record |= {"loaded": loaded} if loaded else {}
        return record | {"kept": True} if outcome.keys() & {"model", "draws"} else record
    return record | {
        "status": "failed",
        "error": _one_line(outcome.error),
        "traceback": _writable(outcome.traceback)[-_TRACEBACK_LENGTH:],
        "seconds": outcome.seconds,
    }


def repeated_record(fit: Fit, outcome: Outcome, earlier: Record) -> Record:
    """Update a successful record after its fit was measured or run again. A failure removes nothing."""
    wanted = [own.id for own in fit.cell.measures]
    record, held = built_in_only(earlier), earlier.get("measures", {})
    if isinstance(outcome, Failure):
        missing = missing_measures(earlier, wanted)
        held = held | {measure: failed_measure(measure, _one_line(outcome.error)) for measure in missing}
    elif "sampling_seconds" in outcome:
        again = built_in_only(new_record(fit, outcome))
        if not differing_metrics(record["metrics"], again["metrics"]):
            good = {measure: values for measure, values in held.items() if "error" not in values}
            held = held | again.get("measures", {}) | good
            record = record | again | {name: record[name] for name in _TIMES if name in record}
        else:
            held, record = again.get("measures", {}), again | {"notices": [*again["notices"], DIFFERENT]}
    else:
        held = held | outcome.get("measures", {})
        record = record | {name: outcome[name] for name in _BUILT_IN if name in outcome}
    return showing(record | {"measures": held}, wanted)


def describe_error(error: BaseException) -> str:
    return _one_line(f"{type(error).__name__}: {error}".removesuffix(": "))


def total_cost(fit: Fit) -> float:
    return fit.cost * fit.n_chains


def differing_metrics(first: dict[str, float], second: dict[str, float]) -> list[str]:
    """Of those that both have, the ones that differ by more than rounding."""
    shared = (name for name in first if name in second)
    return [
        name for name in shared if not math.isclose(first[name], second[name], rel_tol=1e-6, abs_tol=1e-12)
    ]


def _one_line(text: str) -> str:
    return " ".join(_writable(text).split())[:_ERROR_LENGTH]


def _writable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")
