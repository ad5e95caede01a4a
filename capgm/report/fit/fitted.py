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


def can_split(model: Model) -> bool:
    """Repeated measures may have no predictor for the tree."""
    return has_tree(model) and len(model._fitted.encoding.sources) > 0


def is_adjusted(model: Model) -> bool:
    return bool(model._fitted.roles.adjusted)


def treatment_name(model: Model) -> str:
    return "".join(model.predictor_names_[source] for source in model._fitted.roles.treatment)


def exposure_name(model: Model) -> str:
    return "".join(model.predictor_names_[source] for source in model._fitted.roles.exposure)


def subject_name(model: Model) -> str:
    return "".join(model.predictor_names_[source] for source in model._fitted.roles.subject)


def time_name(model: Model) -> str:
    return "".join(model.predictor_names_[source] for source in model._fitted.roles.time)


def is_censored(model: Model) -> bool:
    return model._fitted.observed.event is not None


def population(model: Model) -> pd.DataFrame:
    """The training predictors, as those of new subjects."""
    X, name = model.training_data_[0], subject_name(model)
    return X.assign(**{name: pd.Categorical(["\0"] * len(X))}) if name else X


def exposures(model: Model) -> np.ndarray:
    """Each training row's, or ones."""
    return model._fitted.roles.exposures(model._fitted.encoding.codes)


def mean_in_words(model: Model, response: str, of_subgroups: bool = False) -> str:
    if is_censored(model):
        return f"the restricted mean of {response} up to {model.horizon_:,.12g}"
    if of_subgroups and time_name(model):
        return f"the mean of {response} where {time_name(model)} is {model.horizon_:,.12g}"
    if exposure_name(model):
        return f"the rate of {response} per unit of {exposure_name(model)}"
    return f"the {'probability' if model.family_.binary else 'mean'} of {response}"


def typical_response(model: Model, level: str) -> tuple[str, pd.Series]:
    """What each part's responses are compared by, and its values: the mean, or with an exposure the rate."""
    profiles = model.profiles(level)
    return ("rate", profiles["rate"]) if exposure_name(model) else ("mean", profiles["response_mean"])


def term_factor(model: Model) -> str:
    """What the terms multiply, or nothing if they add to the response."""
    if model.family_.binary:
        return "odds"
    if model.family_.proportional:
        return "rate" if exposure_name(model) else "mean"
    if model.family_.lowest == 0:
        return "positive part"
    return "response" if model.transform_ else ""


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


def ranked_inclusion(model: Model) -> pd.DataFrame:
    """The predictors that the tree can split on, the most probable first."""
    both = {"posterior": model.inclusion_probabilities_, "prior": model.prior_inclusion_probabilities_}
    table = pd.DataFrame(both, model.predictor_names_)
    return table[table["prior"] > 0].sort_values("posterior", ascending=False, kind="stable")


def ranked_terms(model: Model) -> list[tuple[str, pd.DataFrame]]:
    """Each predictor's rows of `adjustment_terms`, the widest first. They are factors if they multiply."""
    table = model.adjustment_terms()
    varies = table.groupby("term")["mean"].transform("size") > 1
    table = table[varies].copy() if varies.any() else table
    widths = table.groupby("term", sort=False)["mean"].agg(np.ptp).sort_values(ascending=False, kind="stable")
    if term_factor(model):
        table[["mean", "lower", "upper"]] = np.exp(table[["mean", "lower", "upper"]])
    return [(str(name), table[table["term"] == name]) for name in widths.index]


def is_clear(term: pd.DataFrame) -> bool:
    return bool(((term["lower"] > 0) | (term["upper"] < 0)).any())
