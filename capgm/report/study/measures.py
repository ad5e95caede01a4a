"""The built-in metrics: what each is called in a table, and which table it belongs to."""

from typing import NamedTuple


class Measure(NamedTuple):
    """`decimals` is None where it depends on the response's units."""

    name: str
    heading: str
    spanner: str = ""
    decimals: int | None = None

    @property
    def title(self) -> str:
        """The heading that stands alone, without a spanner above it."""
        return f"{self.spanner} {self.heading}".strip()


PREDICTION = (
    Measure("rmspe_train", "RMSPE", "Training"),
    Measure("lpds_train", "LPDS", "Training", 1),
    Measure("rmspe_test", "RMSPE", "Test"),
    Measure("lpds_test", "LPDS", "Test", 1),
    Measure("lppd_test", "LPPD", "Test", 1),
)
CLUSTERS = (
    Measure("n_oc", "Clusters", decimals=2),
    Measure("n_oc_1pct", "With 1% of rows", decimals=2),
    Measure("largest_oc", "Largest", decimals=1),
    Measure("ari_oc", "ARI-OC", decimals=3),
)
TREE = (
    Measure("tree_depth", "Depth", decimals=2),
    Measure("n_groups", "Groups", decimals=2),
    Measure("ari_group", "ARI-group", decimals=3),
    Measure("n_dc", "DCs", decimals=2),
    Measure("ari_dc", "ARI-DC", decimals=3),
)
# Each of these has its 95% credible interval in the columns that end in _lower and _upper instead.
POSTERIOR_COUNTS = (
    Measure("n_oc_mean", "Clusters", decimals=2),
    Measure("n_oc_1pct_mean", "With 1% of rows", decimals=2),
    Measure("n_dc_mean", "DCs", decimals=2),
    Measure("largest_oc_mean", "Largest cluster", decimals=0),
)
BUILT_IN = {measure.name: measure for measure in PREDICTION + CLUSTERS + TREE + POSTERIOR_COUNTS}
HEADLINE = ("rmspe_test", "lpds_test", "ari_oc")

INCLUSION_PREFIX = "inclusion_"
IRRELEVANT = "inclusion_irrelevant"


def interval_columns(name: str) -> dict[str, str]:
    return {end: f"{name.removesuffix('_mean')}_{end}" for end in ("lower", "upper")}


_NOT_TABULATED = {
    *("converged", "rhat", "ess", "lppd_train", "n_chains", "seed", "data_seed", "test_seed", "method_seed"),
    *("seconds", "cpu_seconds", "sampling_seconds"),
    *(column for measure in POSTERIOR_COUNTS for column in interval_columns(measure.name).values()),
}


def is_users_metric(column: str) -> bool:
    known = column in BUILT_IN or column in _NOT_TABULATED
    return not (known or column.startswith(INCLUSION_PREFIX))


def measure_named(name: str) -> Measure:
    return BUILT_IN.get(name, Measure(name, name))
