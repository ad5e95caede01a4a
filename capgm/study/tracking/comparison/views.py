"""Saved views for MLflow's UI, whose own would show one folded row, or ten fits picked at random."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any

from capgm.common.estimator_accuracy import estimands_in, vectors_in
from capgm.data.measures.columns import estimand_columns, is_users_metric
from capgm.study.tracking import layout
from capgm.study.tracking.comparison.charts import charts
from capgm.study.tracking.comparison.summaries import Summaries

FITS_VIEW = "capgm"
_LEADING = (
    "rmspe_test",
    "crps_test",
    "lppd_test",
    "lpds_test",
    "coverage_y",
    "rmse_mean",
    "ari_oc",
    "ari_dc",
)
_OF_ESTIMANDS = ("rmse", "bias", "coverage")
_MOST_OF_A_KIND = 12
_SCENARIOS_CHARTED = (24, 16, 12, 8, 4, 1)  # the most that fit a tag
_LONGEST_TAG = 5000  # on a server of MLflow 2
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


def comparison(study_id: str, summaries: Summaries) -> str:
    """The study's summaries and its parent: charts of each main metric, and the progress curve."""
    shown = _main_metrics(summaries)
    errors = [name.removesuffix("mean") + "se" for name in shown]
    figures = [name for pair in zip(shown, errors, strict=True) for name in pair if name in summaries.metrics]
    view = {
        "searchFilter": f"tags.`{layout.STUDY_TAG}` = '{study_id}' and tags.`{layout.ROLE_TAG}` != 'fit'",
        "selectedColumns": _columns(summaries.factors(), ["replicates", "failed", "unconverged", *figures]),
        "viewMaximized": True,
        "runsHiddenMode": "SHOW_ALL",
    }
    name, axes = f"Comparison of methods ({study_id[:8]})", summaries.axes()
    for n_scenarios in _SCENARIOS_CHARTED:
        if len(saved := _saved(name, view | charts(shown, axes, n_scenarios))) <= _LONGEST_TAG:
            break
    return saved


def _saved(name: str, view: dict[str, Any]) -> str:
    """With a name, it is offered in the UI's menu of views. A tag is short, so the UI compresses them too."""
    state = json.dumps(view | _BY_NAME, separators=(",", ":"))
    compressed = "deflate;" + base64.b64encode(zlib.compress(state.encode())).decode()
    return json.dumps({"name": name, "createdAt": _CREATED, "state": compressed})


def _main_metrics(summaries: Summaries) -> list[str]:
    """The study's own come first. The UI adds a chart of every other metric below."""
    columns = list(summaries.columns)
    estimands = estimands_in(columns)
    vectors = vectors_in(estimands, summaries.declared_estimands)
    scalars = [name for name in estimands if not any(name in elements for elements in vectors.values())]
    parts = {column for name in estimands for column in estimand_columns(name)}
    kinds = [
        [f"{name}_{measure}" for name in [*vectors, *scalars] for measure in _OF_ESTIMANDS],
        [name for name in columns if is_users_metric(name) and name not in parts],
        # Where some methods have an LPPD, the LPDS may be of two kinds, which must not share a chart.
        [name for name in _LEADING if not (name == "lpds_test" and "lppd_test" in columns)],
        ["cpu_seconds"],
    ]
    chosen = []
    for names in kinds:
        keys = (f"{layout.safe_key(name)}_mean" for name in names)
        chosen += [key for key in keys if key in summaries.metrics][:_MOST_OF_A_KIND]
    return list(dict.fromkeys(chosen))


def _columns(params: Iterable[str], metrics: Iterable[str]) -> list[str]:
    return [f"params.`{layout.safe_key(name)}`" for name in params] + [
        f"metrics.`{name}`" for name in metrics
    ]
