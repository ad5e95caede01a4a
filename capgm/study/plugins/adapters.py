"""Clusterers and classifiers, shown to the measures as what they are.

Both may have a `predict`, and neither predicts the mean of y with it.
"""

import dis
import inspect
from typing import Any, Self

import numpy as np
import pandas as pd

from capgm.errors import CapgmError

REGRESSOR, CLUSTERER, CLASSIFIER = "regressor", "clusterer", "classifier"
OUTLIER_DETECTOR = "outlier_detector"


def kind_of(estimator: Any) -> str:
    """What scikit-learn's tags say, which a pipeline or a search takes from the estimator inside it."""
    try:
        tagged = estimator.__sklearn_tags__().estimator_type
    except AttributeError:
        tagged = None
    tagged = tagged or getattr(estimator, "_estimator_type", None)
    if tagged in (REGRESSOR, CLUSTERER, CLASSIFIER, OUTLIER_DETECTOR):
        return tagged
    if tagged in ("density_estimator", "DensityEstimator"):
        return CLUSTERER
    if hasattr(estimator, "steps") and not hasattr(estimator.steps[-1][1], "transform"):
        return kind_of(estimator.steps[-1][1])
    predicts = hasattr(estimator, "predict") or hasattr(estimator, "predictive_scores")
    return REGRESSOR if predicts and not _looks_like_a_clusterer(estimator) else CLUSTERER


def _looks_like_a_clusterer(estimator: Any) -> bool:
    """It has no tags, but it finds labels without a use for y."""
    code = getattr(getattr(estimator, "fit", None), "__code__", None)
    if code is None or code.co_flags & inspect.CO_VARARGS:
        return False
    finds_labels = "labels_" in code.co_names or hasattr(estimator, "fit_predict")
    return finds_labels and not _uses_response(estimator)


class Adapter:
    """Has the attributes of its `estimator`, less the `hidden` ones."""

    hidden: tuple[str, ...] = ()

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def __getattr__(self, name: str) -> Any:
        if name in self.hidden:
            problem = f"{type(self.estimator).__name__} only clusters, so it has no {name}"
            raise AttributeError(problem, name=name, obj=self)
        if name == "estimator" or name.startswith("__"):
            raise AttributeError(name)
        try:
            return getattr(self.estimator, name)
        except AttributeError as error:
            if error.obj is self.estimator:
                error.obj = self  # a measure that asked for it then gives a blank, as for any other method
            raise


class Clusterer(Adapter):
    """Clusters the training responses. Only a `fit` that was written to use y is also shown X."""

    hidden = ("predict", "predict_interval", "predict_quantiles", "predictive_scores")

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> Self:
        estimator = self.estimator
        rows = (X, y) if _uses_response(estimator) else (_as_columns(y),)
        if hasattr(estimator, "steps") and hasattr(estimator, "fit_predict"):
            labels = estimator.fit_predict(*rows)
        else:
            estimator.fit(*(part.copy() for part in rows))
            labels = _labels_of(estimator, rows[0])
        self.labels_ = labels
        return self


class Classifier(Adapter):
    """For a response of 0 and 1, whose mean is the probability of 1."""

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> Self:
        if not np.isin(y, (0, 1)).all():
            raise CapgmError("A classifier needs a response of 0 and 1, and this one has other values.")
        self.estimator.fit(X, y)
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.estimator.predict_proba(X) @ np.asarray(self.estimator.classes_, float)

    def log_predictive_density(self, X: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        chance_of_one = self.predict(X)
        chance_of_y = np.where(y == 1, chance_of_one, 1 - chance_of_one)
        if not chance_of_y.all():
            raise NotImplementedError("it gives some responses a probability of 0")
        return np.log(chance_of_y)


def _as_columns(y: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(y, columns=["y"] if y.ndim == 1 else [f"y{j + 1}" for j in range(y.shape[1])])


def _labels_of(estimator: Any, rows: pd.DataFrame) -> Any:
    if hasattr(estimator, "steps"):
        return _labels_of(estimator.steps[-1][1], rows)
    if getattr(estimator, "labels_", None) is not None:
        return estimator.labels_
    return estimator.predict(rows) if hasattr(estimator, "predict") else None


def _uses_response(estimator: Any) -> bool:
    """In scikit-learn's convention a clusterer is `fit(X, y=None)`, and ignores y."""
    if hasattr(estimator, "steps"):
        return _uses_response(estimator.steps[-1][1])
    parameters = list(inspect.signature(estimator.fit).parameters.values())
    if len(parameters) < 2 or parameters[1].kind is not parameters[1].POSITIONAL_OR_KEYWORD:
        return False
    response = parameters[1]
    if response.default is response.empty:
        return True
    # Scikit-learn's own hand y on to a step that ignores it.
    if any("fit" in vars(base) and base.__module__.startswith("sklearn.") for base in type(estimator).mro()):
        return False
    return any(
        "LOAD" in step.opname
        and response.name in (step.argval if isinstance(step.argval, tuple) else [step.argval])
        for step in dis.get_instructions(inspect.unwrap(estimator.fit))
        if step.opcode not in dis.hasconst
    )
