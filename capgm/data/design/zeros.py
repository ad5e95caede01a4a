"""A spike at zero in a response that is otherwise continuous."""

import pandas as pd

from capgm.data.reading.names import quoted

_FEWEST_ZEROS, _LEAST_SHARE = 8, 0.05
_FEWEST_VALUES = 10
_SPIKE = 4  # times as common as the values beside it, which rounding alone would make about as common


def zeros_caution(y: pd.Series) -> str | None:
    counts = y.value_counts()
    n_zeros, others = counts.get(0, 0), counts[counts.index != 0]
    if n_zeros < max(_FEWEST_ZEROS, _LEAST_SHARE * len(y)) or len(others) < _FEWEST_VALUES:
        return None
    nearest = others.sort_index(key=abs).iloc[:3]
    if n_zeros < _SPIKE * nearest.max():
        return None
    negative = ", and predicts negative values" if y.min() == 0 else ""
    remedy = "Give --family two-part." if y.min() == 0 else "Model the zeros and the other values separately."
    return (
        f"{quoted(y.name)} is exactly zero in {n_zeros / len(y):.0%} of the rows. A continuous family gives "
        f"zero no probability of its own{negative}. Its clusters and prediction intervals will be "
        f"distorted. {remedy}"
    )
