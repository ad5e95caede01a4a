"""Rows of data with whatever is known of the truth behind them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.errors import CapgmError


class Sample(NamedTuple):
    """What a generator returns. Each part of the truth that it gives adds metrics to the study.

    `X` is a data frame, or an array whose columns are then named X1, X2, ... `clusters`, `groups` and
    `distributions` label each row (the paper's C, G and D). `relevant` names the predictors that matter.
    """

    X: Any
    y: Any
    clusters: Any = None
    groups: Any = None
    distributions: Any = None
    relevant: Sequence[str] | None = None


def predictor_names(count: int) -> list[str]:
    return [f"X{number}" for number in range(1, count + 1)]


def checked_sample(returned: object, n: int) -> Sample:
    """A generator's output with X as a data frame and the rest as arrays, each of n rows."""
    if not isinstance(returned, tuple) or not (isinstance(returned, Sample) or len(returned) == 2):
        raise CapgmError(
            f"A generator returns (X, y) or a capgm.data.generators.Sample, not {type(returned).__name__}."
        )
    sample = Sample(*returned)
    if np.ndim(sample.X) != 2 or len(sample.X) != n:
        raise CapgmError(
            f"The generator's X has shape {np.shape(sample.X)}. It needs {n} rows and a column a predictor."
        )
    if isinstance(sample.X, pd.DataFrame):
        X = sample.X.rename(columns=str).reset_index(drop=True)
    else:
        X = pd.DataFrame(sample.X, columns=predictor_names(np.shape(sample.X)[1]))

    by_row = {}
    for part in ("y", "clusters", "groups", "distributions"):
        values = getattr(sample, part)
        if values is None and part != "y":
            continue
        if np.shape(values) != (n,):
            raise CapgmError(f"The generator's {part} has shape {np.shape(values)}. It needs shape ({n},).")
        by_row[part] = np.asarray(values, dtype=float if part == "y" else None)
    if not np.isfinite(by_row["y"]).all():
        raise CapgmError("The generator's y holds NaN or infinite values.")

    relevant = None if sample.relevant is None else tuple(sample.relevant)
    for name in relevant or ():
        if name not in X.columns:
            raise CapgmError(
                f"The generator calls {name!r} relevant, but X has no column of that name. "
                f"Its first column is {X.columns[0]!r}."
            )
    return Sample(X=X, relevant=relevant, **by_row)
