"""Estimators from outside capgm: given numbers only, and made repeatable."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from capgm.data.generators import Sample


def numeric_samples(train: Sample, test: Sample) -> tuple[Sample, Sample]:
    """Ordered categories become ranks, and others dummies for all but their first level."""
    if all(map(pd.api.types.is_numeric_dtype, train.X.dtypes)):
        return train, test
    X = pd.concat([train.X, test.X])
    for name in X.select_dtypes("category"):
        if X[name].cat.ordered:
            X[name] = X[name].cat.codes.astype(float)
    X = pd.get_dummies(X, prefix_sep="=", drop_first=True, dtype=float)
    return train._replace(X=X.iloc[: len(train.y)]), test._replace(X=X.iloc[len(train.y) :])


def fit_competitor(model: Any, train: Sample, seed: np.random.SeedSequence) -> None:
    """Each `random_state` left at None, a pipeline's included, gets a seed of its own."""
    if hasattr(model, "get_params"):
        unseeded = sorted(
            name
            for name, value in model.get_params(deep=True).items()
            if name.rpartition("__")[2] == "random_state" and value is None
        )
        model.set_params(**dict(zip(unseeded, seed.generate_state(len(unseeded)).tolist(), strict=True)))
    # Copies, because the rows are scored afterwards and some estimators centre them in place.
    model.fit(train.X.copy(), train.y.copy())


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """A user's code may draw from the global generators, and must still not depend on its worker."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(np.random.SeedSequence(seed).generate_state(2))
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
