"""What a user is told of responses that lie very far from the rest."""

from typing import Any

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.families.outliers import gross_outliers

# In standard deviations of the other rows. Farther out, their squares vanish beside the outlier's.
_FARTHEST = 1e7
_MOST_NAMED = 5


def outlier_notices(y: np.ndarray, given: Any, on_model_scale: np.ndarray) -> list[str]:
    """`given` is the response as the user passed it, whose index names the rows."""
    is_far = gross_outliers(on_model_scale)
    if not is_far.any():
        return []
    labels = given.index if isinstance(given, pd.Series | pd.DataFrame) else np.arange(len(y))
    places = np.flatnonzero(is_far)
    named = ", ".join(f"{y[place]:.12g} in row {labels[place]}" for place in places[:_MOST_NAMED])
    more = f" and {len(places) - _MOST_NAMED:,} more" if len(places) > _MOST_NAMED else ""
    finding = (
        f"The response is {named}{more}, far from all other rows, "
        f"which run from {y[~is_far].min():.4g} to {y[~is_far].max():.4g}."
    )
    remedy = (
        "If that is an error or a code for missing, leave it out: "
        f"capgm fit takes --missing={y[places[0]]:.12g} --drop-missing."
    )
    if np.ptp(on_model_scale) > _FARTHEST * on_model_scale[~is_far].std():
        raise CapgmError(f"{finding} That is too far to be fitted together with them. {remedy}")
    return [f"{finding} It is fitted as it stands, and pulls on every predicted mean. {remedy}"]
