"""The built-in metrics: what each is called in a table, which table it belongs to, and what is better."""

from typing import NamedTuple

LOWER, HIGHER = "lower", "higher"
NOMINAL = 0.95
# LOWER, HIGHER, a number to be near, or None where nothing is better than anything else.
Better = str | float | None


class Measure(NamedTuple):
    """`decimals` is None where it depends on the response's units."""

    name: str
    heading: str
    spanner: str = ""
    decimals: int | None = None
    better: Better = None
    long_heading: str = ""

    @property
    def title(self) -> str:
        """The heading that stands alone, without a spanner above it or a table's title to explain it."""
        return self.long_heading or f"{self.spanner} {self.heading}".strip()


# A closer fit to the training rows may be overfitting, so those scores rank nothing.
PREDICTION = (
    Measure("rmspe_train", "RMSPE", "Training"),
    Measure("lpds_train", "LPDS", "Training", 1),
    Measure("rmspe_test", "RMSPE", "Test", better=LOWER),
    Measure("lpds_test", "LPDS", "Test", 1, HIGHER),
    Measure("lppd_test", "LPPD", "Test", 1, HIGHER),
)
TRUE_MEAN = (
    Measure("bias_mean", "Bias", better=0.0, long_heading="Bias of the mean"),
    Measure("rmse_mean", "RMSE", better=LOWER, long_heading="RMSE of the mean"),
    Measure("coverage_mean", "Coverage", "95% intervals", 3, NOMINAL, "Coverage of the mean"),
    Measure("width_mean", "Width", "95% intervals", None, LOWER, "Interval width for the mean"),
)
DISTRIBUTION = (
    Measure("coverage_y", "Coverage", "95% intervals", 3, NOMINAL, "Coverage of y"),
    Measure("width_y", "Width", "95% intervals", None, LOWER, "Interval width for y"),
    Measure("crps_test", "CRPS", "Test", better=LOWER),
    Measure("kl_test", "KL", "Test", 4, LOWER),
    Measure("brier_test", "Brier score", "Test", 4, LOWER),
)
CLUSTERS = (
    Measure("n_oc", "Clusters", decimals=2),
    Measure("n_oc_1pct", "With 1% of rows", decimals=2, long_heading="Clusters with 1% of rows"),
    Measure("largest_oc", "Largest", decimals=1, long_heading="Largest cluster"),
    Measure("ari_oc", "ARI-OC", decimals=3, better=HIGHER),
)
TREE = (
    Measure("tree_depth", "Depth", decimals=2, long_heading="Tree depth"),
    Measure("n_groups", "Groups", decimals=2),
    Measure("ari_group", "ARI-group", decimals=3, better=HIGHER),
    Measure("n_dc", "DCs", decimals=2),
    Measure("ari_dc", "ARI-DC", decimals=3, better=HIGHER),
)
SELECTION = (
    Measure("tpr", "TPR", decimals=3, better=HIGHER),
    Measure("fdr", "FDR", decimals=3, better=LOWER),
)
# Each of these has its 95% credible interval in the columns that end in _lower and _upper instead.
POSTERIOR_COUNTS = (
    Measure("n_oc_mean", "Clusters", decimals=2, long_heading="Mean clusters"),
    Measure("n_oc_1pct_mean", "With 1% of rows", decimals=2, long_heading="Mean clusters with 1% of rows"),
    Measure("n_dc_mean", "DCs", decimals=2, long_heading="Mean DCs"),
    Measure("largest_oc_mean", "Largest cluster", decimals=0, long_heading="Mean largest cluster"),
)
_TABULATED = PREDICTION + TRUE_MEAN + DISTRIBUTION + CLUSTERS + TREE + SELECTION + POSTERIOR_COUNTS
BUILT_IN = {measure.name: measure for measure in _TABULATED}
# The metrics of the paired tables, and those that the answer judges by.
HEADLINE = ("rmspe_test", "lpds_test", "ari_oc")
MAIN = ("rmspe_test", "lpds_test", "crps_test", "coverage_mean", "coverage_y", "ari_oc")

INCLUSION_PREFIX = "inclusion_"
IRRELEVANT = "inclusion_irrelevant"

_ON_REQUEST = {
    measure.name: measure
    for measure in (
        Measure("lppd_train", "LPPD", "Training", 1),
        Measure("cpu_seconds", "CPU seconds", better=LOWER),
        Measure("seconds", "Seconds", better=LOWER),
        Measure("sampling_seconds", "Seconds of sampling", better=LOWER),
        Measure("rhat", "R-hat", decimals=3, better=LOWER),
        Measure("ess", "ESS", decimals=0, better=HIGHER),
        Measure(IRRELEVANT, "Inclusion of the irrelevant", decimals=3, better=LOWER),
    )
}


def interval_columns(name: str) -> dict[str, str]:
    return {end: f"{name.removesuffix('_mean')}_{end}" for end in ("lower", "upper")}


KNOWN_COLUMNS = {
    *BUILT_IN,
    *_ON_REQUEST,
    *("converged", "n_chains", "seed", "data_seed", "test_seed", "method_seed"),
    *(column for measure in POSTERIOR_COUNTS for column in interval_columns(measure.name).values()),
}


def is_users_metric(column: str) -> bool:
    return not (column in KNOWN_COLUMNS or column.startswith(INCLUSION_PREFIX))


def measure_named(name: str) -> Measure:
    if known := BUILT_IN.get(name) or _ON_REQUEST.get(name):
        return known
    if name.startswith(INCLUSION_PREFIX):
        return Measure(name, f"Inclusion of {name.removeprefix(INCLUSION_PREFIX)}", decimals=3)
    return Measure(name, name)


def better_in_words(better: Better) -> str:
    """Such as "lowest" or "nearest 0.95"."""
    if isinstance(better, float):
        return f"nearest {better:g}"
    return {LOWER: "lowest", HIGHER: "highest"}.get(better or "", "")
