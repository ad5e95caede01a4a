"""Designs that the model does not fit, found from a table alone. Each gives a caution, never a refusal."""

import pandas as pd

from capgm.data.design.censoring import censoring_caution
from capgm.data.design.subjects import subject_caution
from capgm.data.design.zeros import zeros_caution
from capgm.mcmc.families import FAMILIES


def design_cautions(columns: pd.DataFrame, y: pd.Series, family: str) -> list[str]:
    """`columns` are all the table's others, in the rows of `y`, whether or not they are predictors."""
    cautions = [
        subject_caution(columns, y),
        censoring_caution(columns, y),
        None if FAMILIES[family].counts else zeros_caution(y),
    ]
    return [caution for caution in cautions if caution]
