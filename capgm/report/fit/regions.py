"""Sets of training rows that a reader can name, in which a fit's calibration is checked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from capgm.report.fit.fitted import Model, has_groups
from capgm.report.formats.layout import rounded

SMALLEST_REGION = 10
_SLICINGS = (3, 6)
_MOST_PREDICTORS = 100


class Region(NamedTuple):
    where: str  # such as "where age is 18 to 25"
    is_in: np.ndarray


def find_regions(model: Model, X: pd.DataFrame, means: np.ndarray) -> list[Region]:
    """`X` holds some training rows, indexed by position, and `means` their predicted means."""
    regions = list(_slices("the predicted mean", pd.Series(means)))
    for name, values in list(X.items())[:_MOST_PREDICTORS]:
        if isinstance(values.dtype, pd.CategoricalDtype):
            regions += [
                Region(f"where {name} is {level}", (values == level).to_numpy(bool))
                for level in values.cat.categories
            ]
        else:
            regions += _slices(str(name), values.astype(float))
        regions.append(Region(f"where {name} is missing", values.isna().to_numpy()))
    if has_groups(model):
        labels = model.group_labels_[X.index]
        regions += [
            Region(f"in group {group} ({name})", labels == group)
            for group, name in enumerate(model.group_names_)
        ]
    distinct = {region.is_in.tobytes(): region for region in reversed(regions)}
    return [region for region in distinct.values() if SMALLEST_REGION <= region.is_in.sum() < len(X)]


def _slices(name: str, values: pd.Series) -> Iterator[Region]:
    known = values.dropna()
    for n_slices in _SLICINGS if len(known) else ():
        cuts = np.quantile(known, np.arange(1, n_slices) / n_slices, method="lower")
        places = np.where(values.isna(), -1, np.searchsorted(cuts, values))
        for place in np.unique(places[places >= 0]):
            low, high = (rounded(end) for end in values[places == place].agg(["min", "max"]))
            yield Region(f"where {name} is {low if low == high else f'{low} to {high}'}", places == place)
