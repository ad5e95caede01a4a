"""How a study and its fits are laid out as MLflow runs."""

import hashlib
import json
import re
from typing import Any, NamedTuple

from capgm.study.record.journal import Record

STUDY_TAG = "capgm.study_id"  # on every run of one folder
ROLE_TAG = "capgm.role"  # "study" or "fit"
FORMAT_TAG = "capgm.format_version"
FIT_TAG = "capgm.fit"
REVISION_TAG = "capgm.revision"
CURRENT_TAG = "capgm.current"  # "false" once the study no longer includes the fit
ABOUT_TAG = "capgm.about"
RECORD_TAG = "capgm.record"
PARENT_TAG = "mlflow.parentRunId"
NAME_TAG = "mlflow.runName"
VIEW_KEY = "capgm"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW_KEY}"  # on the experiment

_VALUE_LENGTH = 5000  # the least that any MLflow store allows a tag or a param
_SAFE_KEY = re.compile(r"[\w\-]+(?:[. ][\w\-]+)*")


class FitRun(NamedTuple):
    name: str
    status: str
    start_time: int
    end_time: int
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]


class LoggedFit(NamedTuple):
    """What is needed to tell whether a run in MLflow is up to date."""

    run_id: str
    key: str
    revision: str
    parent_id: str
    complete: bool
    current: bool


def fit_run(record: Record, revision: str, study_id: str, parent_id: str, current: bool) -> FitRun:
    factors = {name: value for name, value in record["factors"].items() if value is not None}
    scenario = [f"{name}={value}" for name, value in factors.items() if not name.startswith("method")]
    name = " ".join([factors["method"], *scenario])[:250]
    params = record["parameters"] | record["seeds"] | factors
    metrics = record["metrics"] | {name: record[name] for name in ("seconds", "cpu_seconds", "converged")}
    notes = {name: record[name] for name in ("status", "error", "advice", "traceback")}
    tags = {
        NAME_TAG: name,
        PARENT_TAG: parent_id,
        STUDY_TAG: study_id,
        ROLE_TAG: "fit",
        FIT_TAG: record["fit"],
        REVISION_TAG: revision,
        CURRENT_TAG: str(current).lower(),
        **{name: text[-_VALUE_LENGTH:] for name, text in notes.items() if text},
        # Params lose their types and keys their spelling, so the record travels whole as well.
        **pack(RECORD_TAG, record),
    }
    end_time = int(record["finished"] * 1000)
    return FitRun(
        name=name,
        status="FINISHED" if record["status"] == "ok" else "FAILED",
        start_time=end_time - int((record["seconds"] or 0) * 1000),
        end_time=end_time,
        params={safe_key(name): str(value)[:_VALUE_LENGTH] for name, value in params.items()},
        metrics={safe_key(name): float(value) for name, value in metrics.items() if value is not None},
        tags=tags,
    )


def logged_fit(run_id: str, status: str, tags: dict[str, str]) -> LoggedFit:
    return LoggedFit(
        run_id=run_id,
        key=tags.get(FIT_TAG, ""),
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


def saved_view() -> str:
    """For the UI, which would otherwise open on one folded row with no metrics."""
    columns = [f"metrics.`{name}`" for name in ("rmspe_test", "lpds_test", "ari_oc", "converged", "seconds")]
    return json.dumps(
        {
            "searchFilter": f"tags.`{CURRENT_TAG}` = 'true'",
            "selectedColumns": ["params.`method`", "params.`effect`", "params.`replicate`", *columns],
            "orderByKey": f"tags.`{NAME_TAG}`",  # in order of time, children are folded under the parent
            "orderByAsc": True,
        }
    )


def safe_key(name: str) -> str:
    """A key that MLflow accepts. A hash keeps apart names that differ only in what was replaced."""
    if len(name) <= 240 and _SAFE_KEY.fullmatch(name):
        return name
    readable = re.sub(r"[^\w\-]+", "_", name).strip("_")[:230]
    return f"{readable}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def pack(tag: str, content: dict[str, Any]) -> dict[str, str]:
    """JSON of any length as the tags `tag`.0, `tag`.1 and so on."""
    text = json.dumps(content, separators=(",", ":"))
    starts = range(0, len(text), _VALUE_LENGTH)
    return {f"{tag}.{part}": text[start : start + _VALUE_LENGTH] for part, start in enumerate(starts)}


def unpack(tag: str, tags: dict[str, str]) -> dict[str, Any]:
    parts: list[str] = []
    while (name := f"{tag}.{len(parts)}") in tags:
        parts.append(tags[name])
    # Parts of an earlier, longer value may follow.
    return json.JSONDecoder().raw_decode("".join(parts))[0]
