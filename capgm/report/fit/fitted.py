"""What the figures and summaries ask of any fitted model."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from capgm.errors import CapgmError

# One of the five estimators. Which attributes it has depends on the method.
Model = Any

METHOD_NAMES = {"capgm": "CAPGM", "cam": "CAM", "dp": "DP", "psbp-reg": "PSBP-Reg", "psbp-lgp": "PSBP-LGP"}
LEVEL_NAMES = {"cluster": "Cluster", "group": "Group", "distribution": "Distribution"}
SMALL_SHARE = 0.01
MOST_CLUSTERS = 11


def require(model: Model, purpose: str, methods: tuple[str, ...] = tuple(METHOD_NAMES)) -> None:
    """Refuse a model that is of the wrong kind or not yet fitted."""
    if getattr(model, "method", None) not in methods:
        wanted = " or ".join(METHOD_NAMES[method] for method in methods)
        hint = " For a pipeline, pass its last step." if hasattr(model, "steps") else ""
        raise CapgmError(f"{purpose} needs a fitted {wanted} model, but got {type(model).__name__}.{hint}")
    check_is_fitted(model)


def has_groups(model: Model) -> bool:
    return model.method in ("capgm", "cam")


def has_tree(model: Model) -> bool:
    return model.method == "capgm"


def is_adjusted(model: Model) -> bool:
    return bool(model._fitted.roles.adjusted)


def is_count(model: Model) -> bool:
    return model.family_.counts


def largest_labels(labels: np.ndarray, most: int) -> np.ndarray:
    """The `most` commonest labels, in their own order."""
    values, sizes = np.unique(labels, return_counts=True)
    return np.sort(values[np.argsort(-sizes, kind="stable")[:most]])


def main_clusters(model: Model) -> list[int]:
    """The clusters that are large enough to show on their own."""
    shares = np.bincount(model.labels_) / len(model.labels_)
    return [
        int(label) for label in largest_labels(model.labels_, MOST_CLUSTERS) if shares[label] >= SMALL_SHARE
    ]


def evenly_spaced(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def ranked_inclusion(model: Model) -> list[tuple[str, float]]:
    named = zip(model.predictor_names_, map(float, model.inclusion_probabilities_), strict=True)
    return sorted(named, key=lambda pair: -pair[1])


def ranked_terms(model: Model) -> list[tuple[str, pd.DataFrame]]:
    """Each predictor's rows of `adjustment_terms`, the term with the widest range first."""
    terms = [(str(name), term) for name, term in model.adjustment_terms().groupby("term", sort=False)]
    return sorted(terms, key=lambda pair: -np.ptp(pair[1]["mean"]))


def is_clear(term: pd.DataFrame) -> bool:
    return bool(((term["lower"] > 0) | (term["upper"] < 0)).any())
