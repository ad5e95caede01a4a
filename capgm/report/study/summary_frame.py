"""A study's means and standard errors as a data frame."""

import difflib
from collections.abc import Sequence

import pandas as pd

from capgm.errors import CapgmError
from capgm.report.study.summary import StudySummary

_COLUMNS = ["method", "metric", "mean", "se", "replicates", "failed", "unconverged"]


def summary_frame(study: StudySummary, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
    """A row a scenario, method and metric. The scenario's settings keep the types that the results have."""
    known = [*study.metrics, *study.inclusions]
    chosen = known if metrics is None else [metrics] if isinstance(metrics, str) else list(metrics)
    if unknown := [metric for metric in chosen if metric not in known]:
        nearest = difflib.get_close_matches(unknown[0], known, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise CapgmError(f"The results have no metric {unknown[0]!r}.{hint}")
    settings = {study.scenario_of(row): row for row in study.frame[study.factors].to_dict("records")}
    rows = [
        [
            *settings.get(arm.scenario, {}).values(),
            arm.method,
            metric,
            *figure,
            arm.n_failed,
            arm.n_unconverged,
        ]
        for arm in study.arms
        for metric in chosen
        if (figure := arm.estimate(metric)).n or metrics is not None
    ]
    factors = [f"data_{factor}" if factor in _COLUMNS else factor for factor in study.factors]
    return pd.DataFrame(rows, columns=[*factors, *_COLUMNS]).astype({"unconverged": "Int64"})
