"""Saved views for MLflow's UI, whose own would show one folded row, or ten fits picked at random."""

import json
from collections.abc import Iterable
from typing import Any

from capgm.study.tracking import layout

FITS_VIEW = "capgm"
_LEADING = ("rmspe_test", "crps_test", "lpds_test", "coverage_y", "rmse_mean", "ari_oc", "ari_dc")
_ESTIMAND_MEASURES = ("_bias_mean", "_coverage_mean")
_MOST_CHARTS = 7
_CREATED = layout.now()
# In order of time, children are folded under the parent.
_BY_NAME = {"orderByKey": f"tags.`{layout.NAME_TAG}`", "orderByAsc": True}


def view_tag(key: str) -> str:
    """The experiment's tag that holds a view."""
    return f"mlflow.sharedViewState.{key}"


def comparison_key(study_id: str) -> str:
    return f"capgm-comparison-{study_id[:8]}"


def pages(experiment_id: str, experiment_tags: dict[str, str], study_id: str) -> dict[str, str]:
    """What follows the server's address in the "comparison" and the list of "fits", of those that exist."""
    runs = f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    found = {
        "fits": f"{runs}&viewStateShareKey={FITS_VIEW}" if view_tag(FITS_VIEW) in experiment_tags else runs
    }
    if view_tag(key := comparison_key(study_id)) in experiment_tags:
        found["comparison"] = f"{runs}&viewStateShareKey={key}&compareRunsMode=CHART"
    return found


def experiment_tags() -> dict[str, str]:
    metrics = ("rmspe_test", "lpds_test", "ari_oc", "converged", "seconds")
    fits = {
        "searchFilter": f"tags.`{layout.CURRENT_TAG}` = 'true'",
        "selectedColumns": _columns(["method", "effect", "replicate"], metrics),
    }
    return {
        "mlflow.experimentKind": "custom_model_development",
        view_tag(FITS_VIEW): _saved("Every fit", fits),
    }


def comparison(study_id: str, factors: list[str], metrics: Iterable[str], n_summaries: int) -> str:
    """The study's summaries and its parent: a bar chart for each main metric, and the progress curve."""
    names = list(metrics)
    shown = _main_metrics(names)
    bars = [_chart("BAR", name, "comparison") for name in shown]
    progress = _chart("LINE", "fits_ok", "comparison") | {
        "displayName": "Fits done",
        "selectedMetricKeys": ["fits_ok", "fits_failed"],
        "xAxisKey": "time",
        "useGlobalXaxisKey": False,
    }
    errors = [name.removesuffix("mean") + "se" for name in shown]
    figures = [name for pair in zip(shown, errors, strict=True) for name in pair if name in names]
    size = {"columns": 2, "cardHeight": min(max(360, 200 + 16 * n_summaries), 1800)}
    view = {
        "searchFilter": f"tags.`{layout.STUDY_TAG}` = '{study_id}' and tags.`{layout.ROLE_TAG}` != 'fit'",
        "selectedColumns": _columns(factors, ["replicates", "failed", "unconverged", *figures]),
        "viewMaximized": True,
        "runsHiddenMode": "SHOW_ALL",
        "compareRunCharts": [*bars, progress],
        "compareRunSections": [{"uuid": "comparison", "name": "Comparison", "display": True} | size],
        "isAccordionReordered": True,  # or the sections that MLflow adds are sorted in among ours
    }
    return _saved(f"Comparison of methods ({study_id[:8]})", view)


def _saved(name: str, view: dict[str, Any]) -> str:
    """With a name, it is offered in the UI's menu of views."""
    state = json.dumps(view | _BY_NAME, separators=(",", ":"))
    return json.dumps({"name": name, "createdAt": _CREATED, "state": state})


def _main_metrics(names: list[str]) -> list[str]:
    """The UI adds a chart of every other metric below."""
    leading = [f"{name}_mean" for name in _LEADING if f"{name}_mean" in names]
    of_estimands = [name for name in names if name.endswith(_ESTIMAND_MEASURES) and "_be_" not in name]
    chosen = [*leading[:4], *of_estimands, *leading[4:]] or [name for name in names if name.endswith("_mean")]
    return list(dict.fromkeys([*chosen[:_MOST_CHARTS], "cpu_seconds_mean"]))


def _chart(kind: str, metric: str, section: str) -> dict[str, Any]:
    return {"uuid": f"capgm-{metric}", "type": kind, "metricKey": metric, "metricSectionId": section}


def _columns(params: Iterable[str], metrics: Iterable[str]) -> list[str]:
    return [f"params.`{layout.safe_key(name)}`" for name in params] + [
        f"metrics.`{name}`" for name in metrics
    ]
