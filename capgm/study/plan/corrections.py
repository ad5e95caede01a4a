"""Two defaults and `adjust` have been corrected, and each correction changes the draws on some data alone.

A cell whose data may be affected gets new keys, so that its results are never averaged with earlier ones.
Whether one earlier fit was affected depends on its own rows: see `compat/adoption.py`.
"""

import numpy as np
import pandas as pd

from capgm.data.generators import Sample
from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.terms.far_values import far_values
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.plan.methods import Method

PRIOR, THRESHOLDS, FAR_VALUES = "family_prior", "threshold_quantiles", "adjust"
_KEYS_OF_A_WHOLE_PRIOR = 4
_PROBE_ROWS, _PROBE_VALUES = 1000, 2_000_000
_FEW_VALUES = 20
_UNLIKELY = 1e-3


def corrected_defaults_in_use(method: Method) -> set[str]:
    if not method.is_sampler:
        return set()
    in_use = {
        PRIOR: len(method.settings[PRIOR] or ()) < _KEYS_OF_A_WHOLE_PRIOR,
        THRESHOLDS: method.settings.get(THRESHOLDS, ()) is None,
        FAR_VALUES: method.settings.get(FAR_VALUES) is not None,
    }
    return {name for name, is_used in in_use.items() if is_used}


def corrections_that_may_matter(data: Simulation | TableSplit, example: Sample | None) -> set[str]:
    """Judged on a whole table, or on a large sample. A user's generator may give anything."""
    if example is None or (isinstance(data, Simulation) and data.plugin):
        return {PRIOR, THRESHOLDS, FAR_VALUES}
    if isinstance(data, Simulation):
        example = data.draw(min(_PROBE_ROWS, _PROBE_VALUES // example.X.shape[1]), seed=0)
    # The paper's prior reaches every threshold of a binary predictor, and is kept for a continuous one.
    has_levels = example.X.nunique().between(3, max(len(example.y) - 1, _FEW_VALUES)).any()
    matters = {
        PRIOR: gross_outliers(example.y).any(),
        THRESHOLDS: has_levels,
        FAR_VALUES: _may_have_far_values(example.X, data.n_train)
        or (isinstance(data, TableSplit) and _may_test_on_unseen_values(example.X, data.n_train)),
    }
    return {name for name, does in matters.items() if does}


def _may_have_far_values(X: pd.DataFrame, n_train: int) -> bool:
    """A value weighs more among few rows, so each column is judged at `n_train` of its quantiles too."""
    for _, column in X.select_dtypes("number").items():
        if len(known := column.dropna().to_numpy(float)):
            fewer = np.quantile(known, np.linspace(0, 1, min(n_train, len(known))), method="nearest")
            if far_values(known).any() or far_values(fewer).any():
                return True
    return False


def _may_test_on_unseen_values(X: pd.DataFrame, n_train: int) -> bool:
    """Whether a split may leave every row of a category, or every gap of a column, out of training."""
    plain = [column for _, column in X.select_dtypes("category").items() if not column.cat.ordered]
    counts = np.concatenate([X.isna().sum(), *(column.value_counts() for column in plain)])
    return bool(((1 - n_train / len(X)) ** counts[counts > 0] > _UNLIKELY).any())
