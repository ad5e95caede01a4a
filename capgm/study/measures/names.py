"""The names that measures take in a table of results."""

import numpy as np

# The levels at which a method is asked for predictive quantiles: 0.005, 0.015, ..., 0.995.
QUANTILE_LEVELS = (np.arange(100) + 0.5) / 100
QUANTILE_LEVELS.flags.writeable = False

# Counts that are also summarised over the draws, by their names in an estimator's `count_summary`.
POSTERIOR_COUNTS = {
    "n_clusters": "n_oc",
    "n_clusters_1pct": "n_oc_1pct",
    "n_distributions": "n_dc",
    "largest_cluster": "largest_oc",
}
PAPER_METRICS = (
    *(f"{score}_{rows}" for rows in ("train", "test") for score in ("rmspe", "lpds", "lppd")),
    *("n_oc", "n_oc_1pct", "largest_oc", "ari_oc"),
    *("tree_depth", "n_groups", "ari_group", "n_dc", "ari_dc"),
    *(f"{count}_{part}" for count in POSTERIOR_COUNTS.values() for part in ("mean", "lower", "upper")),
    *("rhat", "ess", "inclusion_irrelevant"),
)
# A study's own metric may have one of these names, and then takes the built-in one's place.
REPLACEABLE_METRICS = (
    *("bias_mean", "rmse_mean", "coverage_mean", "width_mean"),
    *("coverage_y", "width_y", "crps_test", "kl_test", "brier_test", "tpr", "fdr"),
)
METRICS = (*PAPER_METRICS, *REPLACEABLE_METRICS)

_OTHER_COLUMNS = {"cpu_seconds", "sampling_seconds", "n_chains", "seed", "advice", "notices"}


def is_taken(name: str) -> bool:
    """Whether the results use this name for something that a study's own measure may not replace."""
    is_listed = name in PAPER_METRICS or name in _OTHER_COLUMNS
    return is_listed or name.startswith("inclusion_") or name.endswith("_seed")


def estimand_columns(name: str) -> list[str]:
    return [f"{name}_{part}" for part in ("estimate", "se", "lower", "upper", "truth")]
