"""A record's own measures: all that were ever computed, and those of them that its metrics now show.

`measures` holds each one's values by its id, so a metric that is removed and put back is not computed again.
`shown` lists the ids whose values are in `metrics`, `blanks` and `notices`.
"""

from collections.abc import Iterable
from typing import Any

from capgm.errors import CapgmError
from capgm.study.measures import Measured, combined
from capgm.study.plan.own_measures import ESTIMAND, kind_and_name
from capgm.study.record.journal import Record

Values = dict[str, Any]  # one measure's `metrics`, `blanks` and `notices`, and its `error` if it raised


def failed_measure(measure: str, error: str, entries: Iterable[str] = ()) -> Values:
    """`entries` names those of a vector estimand."""
    kind, name = kind_and_name(measure)
    said = f"The {kind} {name} failed: {error}"
    columns = [f"{entry}_estimate" for entry in entries or [name]] if kind == ESTIMAND else [name]
    return {"metrics": {}, "blanks": dict.fromkeys(columns, said), "notices": [said], "error": error}


def missing_measures(record: Record, wanted: Iterable[str]) -> list[str]:
    """One that failed is tried again, as a fit is."""
    held = record.get("measures", {})
    return [measure for measure in wanted if measure not in held or "error" in held[measure]]


def measure_errors(record: Record) -> list[str]:
    """What went wrong with the measures that the record shows."""
    parts = (record["measures"][measure] for measure in record.get("shown", ()))
    return [part["notices"][0] for part in parts if "error" in part]


def showing(record: Record, wanted: Iterable[str]) -> Record:
    """The record with the values of just these measures, as far as it holds them."""
    record = built_in_only(record)
    held = dict(record.get("measures", {}))
    shown = [measure for measure in wanted if measure in held]
    if not shown:
        return record
    built_in = merged = Measured(record["metrics"], record.get("blanks", {}))
    own: dict[str, Measured] = {}
    for measure in shown:
        name = kind_and_name(measure)[1]
        try:
            merged = combined(built_in, own | {name: _measured(held[measure])})
        except CapgmError as clash:  # the keys of a metric's dict are not known until it has run
            held[measure] = failed_measure(measure, str(clash))
        else:
            own[name] = _measured(held[measure])
    notices = [*record["notices"], *(notice for measure in shown for notice in held[measure]["notices"])]
    columns = {*own, *(column for part in own.values() for column in (*part.metrics, *part.blanks))}
    replaced = {
        field: {name: value for name, value in values.items() if name in columns}
        for field, values in built_in._asdict().items()
    }
    additions = {"measures": held, "shown": shown, "notices": notices, **merged._asdict()}
    return record | additions | ({"replaced": replaced} if any(replaced.values()) else {})


def built_in_only(record: Record) -> Record:
    """The record without the values that it shows of own measures. It still holds them."""
    if not record.get("shown"):
        return record
    parts = [record["measures"][measure] for measure in record["shown"]]
    plain = {name: value for name, value in record.items() if name not in ("shown", "replaced")}
    for field in Measured._fields:
        own = {column for part in parts for column in part[field]}
        kept = {column: value for column, value in record[field].items() if column not in own}
        plain[field] = kept | record.get("replaced", {}).get(field, {})
    n_own_notices = sum(len(part["notices"]) for part in parts)
    plain["notices"] = record["notices"][: len(record["notices"]) - n_own_notices]
    return plain


def _measured(values: Values) -> Measured:
    return Measured(values["metrics"], values["blanks"])
