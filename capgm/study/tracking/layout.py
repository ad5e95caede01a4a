"""How a study and its fits are laid out as MLflow runs."""

import hashlib
import json
import math
import re
import time
from typing import Any, NamedTuple

from capgm.study.record.journal import Record
from capgm.study.record.results import truth_given

STUDY_TAG = "capgm.study_id"  # on every run of one folder
ROLE_TAG = "capgm.role"  # "study", "fit" or "summary"
FORMAT_TAG = "capgm.format_version"
FITS_IN_TAG = "capgm.fits_in"  # on the parent: "runs", or the name of the artifact that holds them
FIT_TAG = "capgm.fit"
SUMMARY_TAG = "capgm.summary"
REVISION_TAG = "capgm.revision"
CURRENT_TAG = "capgm.current"  # "false" once the study no longer includes the fit
ABOUT_TAG = "capgm.about"
RECORD_TAG = "capgm.record"
PARENT_TAG = "mlflow.parentRunId"
NAME_TAG = "mlflow.runName"
RECORDS_ARTIFACT = "records.jsonl.gz"

# The fields of a record that are shown as tags.
_NOTES = ("status", "error", "advice", "traceback", "notices", "given", "blanks")
VALUE_LENGTH = 5000  # the least that any MLflow store allows a tag or a param
_SAFE_KEY = re.compile(r"[\w\-]+(?:[. ][\w\-]+)*")


class RunContent(NamedTuple):
    name: str
    status: str
    start_time: int
    end_time: int
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]


class LoggedRun(NamedTuple):
    """What is needed to tell whether a run in MLflow is up to date."""

    run_id: str
    key: str
    revision: str
    parent_id: str
    complete: bool
    current: bool


class RunChange(NamedTuple):
    """What to write to a run that exists. MLflow can neither change a param nor delete a metric."""

    status: str
    end_time: int
    timestamp: int
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    dropped_tags: list[str]


def fit_run(record: Record, revision: str, study_id: str, parent_id: str, current: bool) -> RunContent:
    factors = {name: value for name, value in record["factors"].items() if value is not None}
    scenario = [f"{name}={value}" for name, value in factors.items() if not name.startswith("method")]
    name = " ".join([factors["method"], *scenario])[:250]
    params = record["parameters"] | record["seeds"] | factors
    metrics = record["metrics"] | {name: record[name] for name in ("seconds", "cpu_seconds", "converged")}
    notes = {name: as_text(record.get(name)) for name in _NOTES} | {"given": truth_given(record)}
    tags = {
        NAME_TAG: name,
        PARENT_TAG: parent_id,
        STUDY_TAG: study_id,
        ROLE_TAG: "fit",
        FIT_TAG: record["fit"],
        REVISION_TAG: revision,
        CURRENT_TAG: str(current).lower(),
        **{name: text[-VALUE_LENGTH:] for name, text in notes.items() if text},
        # Params lose their types and keys their spelling, so the record travels whole as well.
        **pack(RECORD_TAG, record),
    }
    end_time = int(record["finished"] * 1000)
    return RunContent(
        name=name,
        status="FINISHED" if record["status"] == "ok" else "FAILED",
        start_time=end_time - int((record["seconds"] or 0) * 1000),
        end_time=end_time,
        params=as_params(params),
        metrics={safe_key(name): float(value) for name, value in metrics.items() if value is not None},
        tags=tags,
    )


def logged_run(run_id: str, status: str, tags: dict[str, str]) -> LoggedRun:
    return LoggedRun(
        run_id=run_id,
        key=tags.get(FIT_TAG) or tags.get(SUMMARY_TAG) or "",
        revision=tags.get(REVISION_TAG, ""),
        parent_id=tags.get(PARENT_TAG, ""),
        complete=status in ("FINISHED", "FAILED"),
        current=tags.get(CURRENT_TAG) == "true",
    )


def run_filter(role: str, study_id: str | None = None) -> str:
    text = f"tags.`{ROLE_TAG}` = '{role}'"
    if study_id is None:
        return text
    return f"{text} and tags.`{STUDY_TAG}` = '{re.sub('[^0-9a-f]', '', study_id)}'"


def change_between(old: RunContent, new: RunContent) -> RunChange | None:
    """None if the run must be replaced: it holds a failed attempt and no more, or has another label."""
    if FIT_TAG in new.tags:
        try:
            before = unpack(RECORD_TAG, old.tags)
        except ValueError:  # somebody has edited its tags
            return None
        if not before["metrics"] or before["factors"] != unpack(RECORD_TAG, new.tags)["factors"]:
            return None
        lost = set(map(safe_key, before["metrics"])) - set(new.metrics)
    elif old.tags.get("given") != new.tags.get("given"):  # a summary's name tells of it
        return None
    else:
        lost = set(old.metrics) - set(new.metrics)
    metrics = {name: value for name, value in new.metrics.items() if old.metrics.get(name) != value}
    return RunChange(
        status=new.status,
        end_time=old.end_time or new.end_time,
        # The latest timestamp gives a metric its value, and another machine's clock may be ahead.
        timestamp=max(now(), old.end_time + 1, new.end_time),
        params={name: value for name, value in new.params.items() if name not in old.params},
        metrics=metrics
        | {name: math.nan for name in lost if not math.isnan(old.metrics.get(name, math.nan))},
        tags={
            name: text for name, text in new.tags.items() if name != NAME_TAG and old.tags.get(name) != text
        },
        dropped_tags=[name for name in _NOTES if name in old.tags and name not in new.tags],
    )


def now() -> int:
    """In MLflow's milliseconds."""
    return int(time.time() * 1000)


def as_params(values: dict[str, Any]) -> dict[str, str]:
    return {safe_key(name): str(value)[:VALUE_LENGTH] for name, value in values.items()}


def as_text(note: str | list[str] | dict[str, str] | None) -> str:
    if isinstance(note, dict):
        note = [f"{name}: {text}" for name, text in note.items()]
    return "\n".join(note) if isinstance(note, list | tuple) else note or ""


def safe_key(name: str) -> str:
    """A key that MLflow accepts. A hash keeps apart names that differ only in what was replaced."""
    if len(name) <= 240 and _SAFE_KEY.fullmatch(name):
        return name
    readable = re.sub(r"[^\w\-]+", "_", name).strip("_")[:230]
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def pack(tag: str, content: dict[str, Any]) -> dict[str, str]:
    """JSON of any length as the tags `tag`.0, `tag`.1 and so on."""
    text = json.dumps(content, separators=(",", ":"))
    starts = range(0, len(text), VALUE_LENGTH)
    return {f"{tag}.{part}": text[start : start + VALUE_LENGTH] for part, start in enumerate(starts)}


def unpack(tag: str, tags: dict[str, str]) -> dict[str, Any]:
    parts: list[str] = []
    while (name := f"{tag}.{len(parts)}") in tags:
        parts.append(tags[name])
    # Parts of an earlier, longer value may follow.
    return json.JSONDecoder().raw_decode("".join(parts))[0]
