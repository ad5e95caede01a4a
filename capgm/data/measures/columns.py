"""The columns of a table of results: which are built in, and which names are free for a study's own."""

from capgm.data.measures.catalogue import INCLUSION_PREFIX, MEASURES, TIMES, Measure, inclusion_of

# The metrics of the paired tables, and those that the answer judges by.
HEADLINE = ("rmspe_test", "lpds_test", "ari_oc")
MAIN = ("rmspe_test", "lpds_test", "crps_test", "brier_survival", "coverage_mean", "coverage_y", "ari_oc")

_TABLES = ("prediction", "mean", "distribution", "survival", "clusters", "tree", "selection", "posterior")
_BY_NAME = {measure.name: measure for measure in (*MEASURES, *TIMES)}


def in_table(table: str) -> list[Measure]:
    return [measure for measure in MEASURES if measure.table == table]


def interval_columns(name: str) -> dict[str, str]:
    return {end: f"{name.removesuffix('_mean')}_{end}" for end in ("lower", "upper")}


def estimand_columns(name: str) -> list[str]:
    return [f"{name}_{part}" for part in ("estimate", "se", "lower", "upper", "truth")]


BUILT_IN = {measure.name: measure for table in _TABLES for measure in in_table(table)}
METRICS = (
    *(measure.name for measure in MEASURES),
    *(column for measure in in_table("posterior") for column in interval_columns(measure.name).values()),
)
# Studies may have used a name before it was built in. Their own metric then takes the built-in one's place.
REPLACEABLE_METRICS = {measure.name for measure in MEASURES if measure.version > 1}
KNOWN_COLUMNS = {
    *(*METRICS, *_BY_NAME),
    *("converged", "n_chains", "seed", "data_seed", "test_seed", "method_seed"),
}
_TAKEN = {*METRICS, "cpu_seconds", "sampling_seconds", "n_chains", "seed", "advice", "notices"}


def is_taken(name: str) -> bool:
    """Whether the results use this name for something that a study's own measure may not replace."""
    is_listed = name in _TAKEN and name not in REPLACEABLE_METRICS
    return is_listed or name.startswith(INCLUSION_PREFIX) or name.endswith("_seed")


def is_users_metric(column: str) -> bool:
    return not (column in KNOWN_COLUMNS or column.startswith(INCLUSION_PREFIX))


def measure_named(name: str) -> Measure:
    if name in _BY_NAME:
        return _BY_NAME[name]
    if name.startswith(INCLUSION_PREFIX):
        return inclusion_of(name.removeprefix(INCLUSION_PREFIX))
    return Measure(name, name)
