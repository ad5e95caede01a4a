"""How the tests are shared among processes, so that no core idles and no slow set-up is repeated."""

from functools import cache

from filelock import FileLock

# One process runs these, on one cluster. They go first: they are long, and only the last needs kernels.
ON_THE_CLUSTER = ["test_driver_faults", "test_full_disk", "test_tracking_outage", "test_submit", "test_nodes"]
# A long file that started last would leave one process to end alone.
LONG_FILES = [
    *ON_THE_CLUSTER,
    *("test_ui", "test_driver", "test_slurm", "test_docs", "test_collapsed", "test_reference", "test_geweke"),
    *("test_notebook", "test_cluster", "test_geweke_response", "test_reproduction", "test_exact_posterior"),
    *("test_matrix", "test_geweke_observations", "test_joint_distribution", "test_site", "test_archive"),
    *("test_one_result", "test_growth_example", "test_causal_example"),
]
# Shorter, but they start Ray, R or a compiler, or fit many models.
OTHER_SLOW_FILES = [
    *("test_init", "test_study_commands", "test_compilation", "test_r_methods", "test_r_draws"),
    *("test_estimators", "test_predictor_rules", "test_benchmarks", "test_fit"),
    *("test_tracking", "test_preset"),
]


def is_slow(path):
    """`scripts/test --quick` leaves these files out."""
    return path.stem in (*LONG_FILES, *OTHER_SLOW_FILES)


def lane_of(path):
    """The tests of a lane run in one process."""
    return "cluster" if path.stem in ON_THE_CLUSTER else f"{path.parent.name}-{path.stem}"


def starting_order(path):
    return LONG_FILES.index(path.stem) if path.stem in LONG_FILES else len(LONG_FILES)


@cache
def compile_once():
    """One process compiles, and the others wait and read its cache."""
    from capgm.mcmc.compilation import cache_folder
    from capgm.models import compile_kernels

    with FileLock(cache_folder().with_suffix(".lock")):
        compile_kernels()
