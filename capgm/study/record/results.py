"""A study's results as a table with one row per fit, the same from its folder and from MLflow."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.common.csv_text import to_csv
from capgm.study.record.journal import Record

_OUTCOME = ("status", "converged", "error", "seconds", "cpu_seconds")
_REMARKS = ("given", "blanks", "notices")  # columns of text, each there only if some fit has it
_ROWS_AT_ONCE = 2000  # as dictionaries, rows take many times the room that they do in a frame


class StudyResults(NamedTuple):
    frame: pd.DataFrame  # the content of results.csv
    # name, description, methods, scenarios, estimands, reference, planned, versions, spec and times.
    # `shared_test` names the data sets whose replicates share their test rows: "" if there is only one.
    about: dict[str, Any]


def collect_results(records: Iterable[Record], about: dict[str, Any]) -> StudyResults:
    """The order of the rows and columns does not depend on that of `records`."""
    remaining, pieces = iter(records), []
    factor_lists: set[tuple[str, ...]] = set()
    metric_lists: set[tuple[str, ...]] = set()
    environments = Counter[str]()
    shared_test: set[str] = set()
    while chunk := list(islice(remaining, _ROWS_AT_ONCE)):
        factor_lists.update(tuple(record["factors"]) for record in chunk)
        metric_lists.update(tuple(record["metrics"]) for record in chunk)
        environments.update(
            _described(record["environment"]) for record in chunk if record.get("environment")
        )
        shared_test.update(
            str(record["factors"].get("data") or "") for record in chunk if _shares_test_rows(record)
        )
        pieces.append(pd.DataFrame([_row(record) for record in chunk], dtype=object).infer_objects())

    factors = [name for name in _merge(factor_lists) if name not in ("effect", "replicate", "method")]
    swept = [name for name in factors if name.startswith("method.")]
    scenario = [name for name in factors if name not in swept] + ["effect"]
    metrics = sorted(_merge(metric_lists), key=lambda name: name.startswith("inclusion_"))
    columns = ["fit", *scenario, "replicate", "method", *swept, *_OUTCOME, *metrics]
    frame = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
    remarks = [name for name in _REMARKS if name in frame and name not in columns]
    frame = frame.reindex(columns=[*columns, *remarks]).infer_objects()
    if "given" in remarks:
        frame["given"] = frame["given"].where(frame["given"] != "")
    frame = frame.astype(
        {"effect": float, "seconds": float, "cpu_seconds": float, "converged": object, "error": object}
    )

    positions = {label: position for position, label in enumerate(about.get("methods", []))}

    def sort_key(column: pd.Series) -> pd.Series:
        if column.name == "method":
            return column.map(positions)
        return column if pd.api.types.is_numeric_dtype(column) else column.map(str)

    frame = frame.sort_values([*scenario, "replicate", "method", "fit"], key=sort_key, ignore_index=True)
    if shared_test:
        about = about | {"shared_test": sorted(shared_test)}
    frame = _in_order(frame, scenario, about.get("scenarios") or [])
    if environments:
        about = about | {"environments": dict(sorted(environments.items()))}
    return StudyResults(frame, about)


def results_csv(frame: pd.DataFrame) -> Iterator[str]:
    """In pieces, because the text repeats each remark that the frame holds only once."""
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        yield to_csv(frame.iloc[start : start + _ROWS_AT_ONCE], header=start == 0)


def _in_order(frame: pd.DataFrame, factors: list[str], scenarios: list[dict[str, Any]]) -> pd.DataFrame:
    """Rows in the order of the study's scenarios, which is how a results file tells that order."""
    places = {tuple(map(scenario.get, factors)): place for place, scenario in enumerate(scenarios)}
    values = frame[factors].astype(object).where(frame[factors].notna(), None)
    order = [places.get(key, len(places)) for key in values.itertuples(index=False, name=None)]
    return frame.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def _shares_test_rows(record: Record) -> bool:
    settings = record.get("parameters") or {}
    return bool(settings.get("data.shared_test") and settings.get("data.n_test"))


def _row(record: Record) -> dict[str, Any]:
    row = {"fit": record["fit"], **record["factors"], **{name: record[name] for name in _OUTCOME}}
    row = _remarks(record) | record["metrics"] | row
    return {name: value for name, value in row.items() if value is not None}


def truth_given(record: Record) -> str | None:
    """The part of the truth that the method was given. It follows from the record's settings."""
    settings = record.get("parameters") or {}
    stated = record.get("given") or []
    given = [stated] if isinstance(stated, str) else list(stated)
    is_cam = settings.get("method.name") == "cam"
    if is_cam and not settings.get("method.groups"):
        given.append("true groups")
    if settings.get("method.predictors") == "relevant":
        given.append("relevant predictors")
    # Any CAM brings the column, so that a file without it is known not to say which groups CAM had.
    return " and ".join(dict.fromkeys(given)) if given or is_cam else None


def _remarks(record: Record) -> dict[str, str | None]:
    by_reason: dict[str, list[str]] = {}
    for metric, reason in sorted((record.get("blanks") or {}).items()):
        by_reason.setdefault(reason, []).append(metric)
    return {"given": truth_given(record), "blanks": _cell(by_reason), "notices": _cell(record.get("notices"))}


def _cell(content: Any) -> str | None:
    """Most fits of a method say the same, and then share one string."""
    return sys.intern(json.dumps(content, ensure_ascii=False)) if content else None


def _described(environment: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in sorted(environment.items()))


def _merge(name_lists: set[tuple[str, ...]]) -> list[str]:
    longest_first = sorted(name_lists, key=lambda names: (-len(names), names))
    return list(dict.fromkeys(name for names in longest_first for name in names))
