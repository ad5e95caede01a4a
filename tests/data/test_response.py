"""The family that a response is given."""

import numpy as np
import pandas as pd
import pytest

from capgm.data.response import choose_family
from capgm.errors import CapgmWarning


@pytest.mark.parametrize(
    "values, family, advice",
    [
        ([0, 0, 3, 69, np.nan], "negative-binomial", "--family normal"),
        ([118, 125, 140], "normal", "--family negative-binomial"),
        ([0, 0, 0, 52_000, 31_000], "normal", "--family negative-binomial"),
        ([0, 1.5, 3], "normal", "not all counts"),
        ([-1, 0, 3], "normal", "not all counts"),
    ],
)
def test_the_chosen_family_is_announced(values, family, advice):
    with pytest.warns(CapgmWarning, match=advice):
        assert choose_family(pd.Series(values, name="y")) == family
