"""The public interface. These names keep working in every later release, and all others are internal."""

import capgm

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
    "capgm.report.figures": [
        "plot_calibration",
        "plot_co_clustering",
        "plot_inclusion",
        "plot_interactions",
        "plot_log_density_comparison",
        "plot_predictive_densities",
        "plot_survival",
        "plot_terms",
        "plot_traces",
        "plot_trajectories",
        "plot_tree",
    ],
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
