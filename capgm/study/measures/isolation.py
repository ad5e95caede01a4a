"""Keeps a measure from changing what another sees."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from capgm.data.generators import Sample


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
    # A sampler's draws are large and can be shared: it hands out copies, and a new fit replaces them.
    if hasattr(model, "fit_chains"):
        return copy.copy(model)
    try:
        return copy.deepcopy(model)
    except Exception:  # it holds something that cannot be copied, such as a handle to compiled code
        return model
