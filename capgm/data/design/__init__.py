"""Designs that the model does not fit, found from a table alone. Each gives a caution, never a refusal."""

import pandas as pd

from capgm.data.dataset import PLAIN_ROWS, Layout
from capgm.data.design.censoring import censoring_caution
from capgm.data.design.subjects import subject_caution
from capgm.data.design.zeros import zeros_caution
from capgm.mcmc.families import FAMILIES


def design_cautions(
    columns: pd.DataFrame, y: pd.Series, family: str, layout: Layout = PLAIN_ROWS
) -> list[str]:
    """`columns` are all the table's others, in the rows of `y`, whether or not they are predictors."""
    cautions = [
        None if layout.subject else subject_caution(columns, y),
        None if layout.event else censoring_caution(columns, y),
        zeros_caution(y) if FAMILIES[family].normal else None,
    ]
    return [caution for caution in cautions if caution]
