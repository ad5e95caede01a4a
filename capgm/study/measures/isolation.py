"""Keeps a measure from changing what another sees."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from capgm.data.generators import Sample
from capgm.study.measures.draws import MAX_KEPT_BYTES, is_capgm_estimator


@contextmanager
def isolated(model: Any, train: Sample, test: Sample | None) -> Iterator[tuple[Any, Sample, Sample | None]]:
    """Private copies of a model and its rows. The global generators are put back afterwards."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        yield _private_model(model), copy.deepcopy(train), copy.deepcopy(test)
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def _private_model(model: Any) -> Any:
    # Its draws are large and can be shared: it hands out copies, and a new fit replaces them.
    if is_capgm_estimator(model):
        return copy.copy(model)
    try:
        return copy.deepcopy(model, _too_large_to_copy(model))
    except Exception:  # it holds something that cannot be copied, such as a handle to compiled code
        return model


def _too_large_to_copy(model: Any) -> dict[int, Any]:
    """Read-only views of very large draws, by the ids under which `deepcopy` looks for its copies."""
    draws = getattr(model, "draws_", None)
    arrays = (
        [values for values in draws.values() if isinstance(values, np.ndarray)]
        if isinstance(draws, dict)
        else []
    )
    if sum(values.nbytes for values in arrays) <= MAX_KEPT_BYTES:
        return {}
    return {id(values): np.broadcast_to(values, values.shape) for values in arrays}
