"""Estimators from outside capgm: given the rows in a form that they can use, and made repeatable."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from capgm.data.dataset import subject_numbers
from capgm.data.generators import Sample
from capgm.study.plan import Cell
from capgm.study.plan.methods import Method, estimator_factory
from capgm.study.plugins.adapters import CLASSIFIER, CLUSTERER, Classifier, Clusterer
from capgm.study.plugins.notices import recorded_notices, says_unconverged
from capgm.study.plugins.r.method import RMethod

ADAPTERS = {CLUSTERER: Clusterer, CLASSIFIER: Classifier}


def import_code(cell: Cell) -> list[str]:
    """So that a worker's first fit is not charged for imports. Returns the warnings of the user's files."""
    estimator_factory(cell.method.name, cell.method.plugin)
    generator = getattr(cell.data, "plugin", None)
    plugins = [generator, cell.method.plugin, *(own.plugin for own in cell.measures)]
    return [notice for plugin in plugins if plugin for notice in plugin.import_notices()]


def fit_competitor(
    method: Method, train: Sample, test: Sample | None, seed: np.random.SeedSequence
) -> tuple[Any, Sample, Sample | None]:
    """The fitted model, and the rows as it is shown them."""
    estimator = method.build()
    if isinstance(estimator, RMethod):
        return estimator.fit(train, test or train._replace(X=train.X[:0], y=train.y[:0]), seed), train, test
    train, test = numeric_samples(train, test)
    _seed_estimator(estimator, seed)
    model = ADAPTERS[method.kind](estimator) if method.kind in ADAPTERS else estimator
    with recorded_notices() as notices:
        # Copies, because the rows are scored afterwards and some estimators centre them in place.
        model.fit(train.X.copy(), train.y.copy())
    _note_convergence(model, notices)
    for text in notices:
        warnings.warn(text, stacklevel=1)
    return model, train, test


def numeric_samples(train: Sample, test: Sample | None) -> tuple[Sample, Sample | None]:
    """Ordered categories become ranks, and others dummies for all but their first level."""
    if all(map(pd.api.types.is_numeric_dtype, train.X.dtypes)):
        return train, test
    X = pd.concat([sample.X for sample in (train, test) if sample])
    if train.subject in X:
        X[train.subject] = subject_numbers(X[train.subject]).to_numpy()
    for name in X.select_dtypes("category"):
        if X[name].cat.ordered:
            X[name] = X[name].cat.codes.astype(float).where(X[name].notna())
    missing = X.select_dtypes(exclude=["number", "bool"]).isna()
    dummies = pd.get_dummies(X, prefix_sep="=", drop_first=True, dtype=float)
    # Or a missing category would pass for the first level.
    for name in missing.columns[missing.any()]:
        own = [dummy for dummy in dummies if dummy.startswith(f"{name}=") and dummy not in X]
        dummies.loc[missing[name].to_numpy(), own] = np.nan
    X = dummies
    return train._replace(X=X.iloc[: len(train.y)]), test and test._replace(X=X.iloc[len(train.y) :])


def _seed_estimator(estimator: Any, seed: np.random.SeedSequence) -> None:
    """Each `random_state` left at None, a pipeline's included, gets a seed of its own."""
    if hasattr(estimator, "get_params"):
        unseeded = sorted(
            name
            for name, value in estimator.get_params(deep=True).items()
            if name.rpartition("__")[2] == "random_state" and value is None
        )
        estimator.set_params(**dict(zip(unseeded, seed.generate_state(len(unseeded)).tolist(), strict=True)))


def _note_convergence(model: Any, notices: dict[str, type[Warning]]) -> None:
    """Scikit-learn, statsmodels and others each have a ConvergenceWarning of their own, or use none."""
    complaints = [
        text
        for text, category in notices.items()
        if any("Converge" in base.__name__ for base in category.mro()) or says_unconverged(text)
    ]
    if complaints and getattr(model, "converged_", None) is not True:
        with suppress(AttributeError):
            model.convergence_advice_ = " ".join(complaints[0].split())
            model.converged_ = False
