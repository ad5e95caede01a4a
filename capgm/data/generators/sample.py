"""Rows of data with whatever is known of the truth behind them."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from capgm.errors import CapgmError

_BY_ROW = ("y", "clusters", "groups", "distributions", "mean", "log_density")
_REAL_BY_ROW = ("y", "mean", "log_density")


class _Positional(NamedTuple):
    X: Any
    y: Any
    clusters: Any = None
    groups: Any = None
    distributions: Any = None
    relevant: Sequence[str] | None = None


class Sample(_Positional):
    """What a generator returns. Each part of the truth that it gives adds metrics to the study.

    It unpacks as a tuple of its first six parts. The others are given and read by name.

    Parameters
    ----------
    X : data frame or array (rows, predictors)
        An array's columns are named X1, X2, ...
    y : array (rows,)
    clusters, groups, distributions : array (rows,), optional
        Each row's true labels: the paper's C, G and D.
    relevant : list of str, optional
        The predictors that matter.
    mean : array (rows,), optional
        The true E[y | x].
    log_density : array (rows,), optional
        The true log f(y | x), at each row's own y.
    estimands : dict, optional
        The true value of each of the study's estimands, by name.

    Examples
    --------
    >>> import numpy as np
    >>> from capgm import Sample
    >>> def line(rng, n):
    ...     X = rng.normal(size=(n, 2))
    ...     mean = 0.5 * X[:, 0]
    ...     return Sample(X, rng.normal(mean), relevant=["X1"], mean=mean, estimands={"slope": 0.5})
    >>> line(np.random.default_rng(0), 10).estimands
    {'slope': 0.5}
    """

    mean: Any = None
    log_density: Any = None
    estimands: Mapping[str, float] | None = None

    def __new__(
        cls,
        X: Any,
        y: Any,
        clusters: Any = None,
        groups: Any = None,
        distributions: Any = None,
        relevant: Sequence[str] | None = None,
        mean: Any = None,
        log_density: Any = None,
        estimands: Mapping[str, float] | None = None,
    ) -> Self:
        sample = super().__new__(cls, X, y, clusters, groups, distributions, relevant)
        sample.mean, sample.log_density, sample.estimands = mean, log_density, estimands
        return sample

    def _asdict(self) -> dict[str, Any]:
        return {**super()._asdict(), **vars(self)}

    def _replace(self, /, **changes: Any) -> Self:  # type: ignore[override]
        parts = self._asdict()
        if changes.get("y", self.y) is not self.y:
            # These describe the response that is being replaced.
            parts.update(mean=None, log_density=None)
        return type(self)(**{**parts, **changes})

    __replace__ = _replace


def predictor_names(count: int) -> list[str]:
    return [f"X{number}" for number in range(1, count + 1)]


def checked_sample(returned: object, n: int) -> Sample:
    """A generator's output with X as a data frame and the rest as arrays, each of n rows."""
    if not isinstance(returned, tuple) or not (isinstance(returned, Sample) or len(returned) == 2):
        raise CapgmError(f"A generator returns (X, y) or a capgm.Sample, not {type(returned).__name__}.")
    sample = returned if isinstance(returned, Sample) else Sample(*returned)
    if np.ndim(sample.X) != 2 or len(sample.X) != n:
        raise CapgmError(
            f"The generator's X has shape {np.shape(sample.X)}. It needs {n} rows and a column a predictor."
        )
    if isinstance(sample.X, pd.DataFrame):
        X = sample.X.rename(columns=str).reset_index(drop=True)
    else:
        X = pd.DataFrame(sample.X, columns=predictor_names(np.shape(sample.X)[1]))

    by_row = {}
    for part in _BY_ROW:
        values = getattr(sample, part)
        if values is None and part != "y":
            continue
        if np.shape(values) != (n,):
            raise CapgmError(f"The generator's {part} has shape {np.shape(values)}. It needs shape ({n},).")
        by_row[part] = np.asarray(values, dtype=float if part in _REAL_BY_ROW else None)
        if part in _REAL_BY_ROW and not np.isfinite(by_row[part]).all():
            raise CapgmError(f"The generator's {part} holds NaN or infinite values.")

    relevant = None if sample.relevant is None else tuple(sample.relevant)
    for name in relevant or ():
        if name not in X.columns:
            raise CapgmError(
                f"The generator calls {name!r} relevant, but X has no column of that name. "
                f"Its first column is {X.columns[0]!r}."
            )
    return Sample(X=X, relevant=relevant, estimands=_checked_estimands(sample.estimands), **by_row)


def _checked_estimands(estimands: object) -> dict[str, float] | None:
    if estimands is None:
        return None
    if not isinstance(estimands, Mapping) or not all(
        isinstance(name, str) and isinstance(value, Real) and math.isfinite(value)
        for name, value in estimands.items()
    ):
        raise CapgmError(
            f"The generator's estimands are {estimands!r:.80}. They need a finite number for each name, "
            "like {'ate': 0.5}."
        )
    return {name: float(value) for name, value in estimands.items()}
