"""A fitted estimator's metrics: each one that its methods and attributes, and the known truth, allow."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.measures.paper import (
    POSTERIOR_COUNTS,
    adjusted_rand_index,
    count_clusters,
    largest_cluster,
    rmspe,
)
from capgm.study.plan import Cell
from capgm.study.plan.data import TableSplit


class Verdict(NamedTuple):
    metrics: dict[str, float]
    converged: bool | None
    advice: str


def judge(model: Any, train: Sample, test: Sample, cell: Cell) -> Verdict:
    """Raises if any metric is not a finite number, since one NaN would spoil a table's mean."""
    metrics = {
        **_prediction_metrics(model, train, "train"),
        **_prediction_metrics(model, test, "test"),
        **_partition_metrics(model, train),
        **_inclusion_metrics(model, train),
    }
    if isinstance(cell.data, TableSplit) and hasattr(model, "count_summary"):
        metrics |= _posterior_counts(model)
    for name, plugin in cell.metrics.items():
        value = plugin.load()(model, train, test)
        if value is not None:
            metrics[name] = value
    for name, value in metrics.items():
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise CapgmError(f"The metric {name} of {cell.label} is {value!r:.80}, not a finite number.")
    metrics = {name: float(value) for name, value in metrics.items()}

    diagnostics = getattr(model, "diagnostics_", None)
    if not hasattr(diagnostics, "max_rhat") or diagnostics is None:
        return Verdict(metrics, None, "")
    # Too few draws leave these undefined, which is no failure of the fit.
    mixing = {"rhat": float(diagnostics.max_rhat), "ess": float(diagnostics.min_ess)}
    metrics |= {name: value for name, value in mixing.items() if math.isfinite(value)}
    return Verdict(metrics, bool(diagnostics.converged), " ".join(diagnostics.advice))


def _prediction_metrics(model: Any, sample: Sample, rows: str) -> dict[str, Any]:
    if hasattr(model, "predictive_scores"):
        means, lpds, lppd = model.predictive_scores(sample.X, sample.y)
        densities = {"lpds": lpds, "lppd": lppd}
    else:
        means, densities = model.predict(sample.X), {}
        if hasattr(model, "log_predictive_density"):
            densities["lpds"] = model.log_predictive_density(sample.X, sample.y)
    n = len(sample.y)
    metrics = {f"rmspe_{rows}": rmspe(sample.y, _finite(means, n, f"predictions for the {rows} rows"))}
    for name, values in densities.items():
        metrics[f"{name}_{rows}"] = _finite(values, n, f"log densities of the {rows} rows").sum()
    return metrics


def _partition_metrics(model: Any, train: Sample) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    has_tree = hasattr(getattr(model, "tree_", None), "depth")
    levels = [("labels_", "n_oc", "ari_oc", train.clusters)]
    levels += [("distribution_labels_", "n_dc", "ari_dc", train.distributions)]
    # CAM's groups are given, so there is nothing to score in them.
    if getattr(model, "method", None) != "cam":
        levels += [("group_labels_", "n_groups", "ari_group", train.groups)]
    for attribute, count, agreement, truth in levels:
        if (labels := getattr(model, attribute, None)) is None:
            continue
        labels = _vector(labels, len(train.y), attribute)
        metrics[count] = count_clusters(labels)
        if attribute == "labels_":
            metrics |= {"n_oc_1pct": count_clusters(labels, 1), "largest_oc": largest_cluster(labels)}
        if truth is not None:
            metrics[agreement] = adjusted_rand_index(truth, labels)
    if has_tree:
        metrics["tree_depth"] = model.tree_.depth
    return metrics


def _inclusion_metrics(model: Any, train: Sample) -> dict[str, Any]:
    if (probabilities := getattr(model, "inclusion_probabilities_", None)) is None:
        return {}
    names = list(train.X.columns)
    inclusion = dict(zip(names, _finite(probabilities, len(names), "inclusion_probabilities_"), strict=True))
    metrics = {f"inclusion_{name}": value for name, value in inclusion.items()}
    if train.relevant is not None:
        # A dummy is named column=level.
        irrelevant = [
            inclusion[name] for name in names if not {name, name.partition("=")[0]} & {*train.relevant}
        ]
        if irrelevant:
            metrics["inclusion_irrelevant"] = np.mean(irrelevant)
    return metrics


def _posterior_counts(model: Any) -> dict[str, Any]:
    summary = model.count_summary()
    return {
        f"{metric}_{part}": summary.loc[count, part]
        for count, metric in POSTERIOR_COUNTS.items()
        if count in summary.index
        for part in ("mean", "lower", "upper")
    }


def _vector(values: Any, length: int, what: str) -> np.ndarray:
    values = np.asarray(values)
    if values.shape not in ((length,), (length, 1)):
        raise CapgmError(f"The method's {what} have shape {values.shape}. They need shape ({length},).")
    return values.ravel()


def _finite(values: Any, length: int, what: str) -> np.ndarray:
    values = _vector(values, length, what).astype(float)
    if n_bad := np.count_nonzero(~np.isfinite(values)):
        raise CapgmError(f"{n_bad:,} of the method's {length:,} {what} are NaN or infinite.")
    return values
