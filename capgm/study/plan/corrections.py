"""Two defaults have been corrected since the first release, and each changes the draws on some data alone.

A cell whose data may be affected gets new keys, so that its results are never averaged with earlier ones.
Whether one earlier fit was affected depends on its own rows: see `compat/adoption.py`.
"""

from capgm.data.generators import Sample
from capgm.mcmc.families.outliers import gross_outliers
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.plan.methods import Method

PRIOR, THRESHOLDS = "family_prior", "threshold_quantiles"
_KEYS_OF_A_WHOLE_PRIOR = 4
_PROBE_ROWS, _PROBE_VALUES = 1000, 2_000_000
_FEW_VALUES = 20


def corrected_defaults_in_use(method: Method) -> set[str]:
    if not method.is_sampler:
        return set()
    in_use = {
        PRIOR: len(method.settings[PRIOR] or ()) < _KEYS_OF_A_WHOLE_PRIOR,
        THRESHOLDS: method.settings.get(THRESHOLDS, ()) is None,
    }
    return {name for name, is_used in in_use.items() if is_used}


def corrections_that_may_matter(data: Simulation | TableSplit, example: Sample | None) -> set[str]:
    """Judged on a whole table, or on a large sample. A user's generator may give anything."""
    if example is None or (isinstance(data, Simulation) and data.plugin):
        return {PRIOR, THRESHOLDS}
    if isinstance(data, Simulation):
        example = data.draw(min(_PROBE_ROWS, _PROBE_VALUES // example.X.shape[1]), seed=0)
    # The paper's prior reaches every threshold of a binary predictor, and is kept for a continuous one.
    has_levels = example.X.nunique().between(3, max(len(example.y) - 1, _FEW_VALUES)).any()
    matters = {PRIOR: gross_outliers(example.y).any(), THRESHOLDS: has_levels}
    return {name for name, does in matters.items() if does}
