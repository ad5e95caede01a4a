"""The public interface. These names keep working in every later release, and all others are internal."""

import capgm
from capgm.report import figures

PUBLIC = {
    "capgm": capgm.__all__,
    "capgm.models": ["MixtureRegressor"],
    "capgm.models.tree": ["Tree", "Split"],
    "capgm.posterior.diagnostics": ["Diagnostics"],
    "capgm.mcmc.families": ["Family"],
    "capgm.models.baselines.least_squares": ["LeastSquares"],
    "capgm.models.count_regression": ["NegativeBinomialRegression"],
    "capgm.models.baselines.quantile_forest": ["QuantileForest"],
    "capgm.models.baselines.bart": ["BART"],
    "capgm.report.figures": figures.__all__,
    "capgm.report.fit_page": ["fit_page"],
    "capgm.report.fit_text": ["fit_text"],
    "capgm.report.tables": ["render_tables"],
}
# Stored studies and earlier manuals import these, so they stay too. New code does not need them.
KEPT = {
    "capgm.data.dataset": ["Layout"],
    "capgm.data.r_datasets": ["load_r_dataset"],
    "capgm.data.generators": ["Sample"],
    "capgm.data.generators.functions": ["POINT"],
    "capgm.study.plugins.inline": ["rebuild"],
}
