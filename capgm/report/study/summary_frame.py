"""A study's means and standard errors as a data frame."""

import pandas as pd

from capgm.report.study.lookup import Names, chosen_metrics
from capgm.report.study.remarks import blank_reason
from capgm.report.study.summary import StudySummary

_COLUMNS = ["method", "metric", "mean", "se", "replicates", "failed", "unconverged"]
_REMARKS = ["given", "blank"]  # each is there only if some row has it


def summary_frame(study: StudySummary, metrics: Names = None) -> pd.DataFrame:
    """One row per scenario, method and metric. The scenario's settings keep their types."""
    chosen = [*study.metrics, *study.inclusions] if metrics is None else chosen_metrics(study, metrics)
    settings = {
        study.scenario_of(row): row for row in study.frame[study.factors].drop_duplicates().to_dict("records")
    }
    rows = [
        [
            *settings.get(arm.scenario, {}).values(),
            *(arm.method, metric, *figure, arm.n_failed, arm.n_unconverged),
            *(study.given.get(arm.method), blank_reason(study, arm, metric) or None),
        ]
        for arm in study.arms
        for metric in chosen
        if (figure := arm.estimate(metric)).n or metrics is not None
    ]
    factors = [f"data_{factor}" if factor in _COLUMNS + _REMARKS else factor for factor in study.factors]
    frame = pd.DataFrame(rows, columns=[*factors, *_COLUMNS, *_REMARKS]).astype({"unconverged": "Int64"})
    return frame.drop(columns=[name for name in _REMARKS if frame[name].isna().all()])
