"""What a user is told of responses that lie very far from the rest."""

from typing import Any

import numpy as np
import pandas as pd

from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.mcmc.families.outliers import gross_outliers

# In standard deviations of the other rows. Farther out, their squares vanish beside the outlier's.
_FARTHEST = 1e7


def outlier_notices(y: np.ndarray, given: Any, on_model_scale: np.ndarray) -> list[str]:
    """`given` is the response as the user passed it, whose index names the rows."""
    is_far = gross_outliers(on_model_scale)
    if not is_far.any():
        return []
    labels = given.index if isinstance(given, pd.Series | pd.DataFrame) else np.arange(len(y))
    places = np.flatnonzero(is_far)
    named = in_words((f"{y[place]:.12g} in row {labels[place]}" for place in places), 6)
    finding = (
        f"The response is {named}, far from all other rows, "
        f"which run from {y[~is_far].min():.4g} to {y[~is_far].max():.4g}."
    )
    remedy = (
        "If that is an error or a missing-value code, leave it out "
        f"(in capgm fit, use --missing={y[places[0]]:.12g} --drop-missing)."
    )
    if np.ptp(on_model_scale) > _FARTHEST * on_model_scale[~is_far].std():
        raise CapgmError(f"{finding} That is too far out to be fitted with them. {remedy}")
    return [f"{finding} It is kept, and influences every predicted mean. {remedy}"]
