"""How the tests are shared among processes, so that no core idles and no slow set-up is repeated."""

from functools import cache

from filelock import FileLock

# Each process that runs these starts a cluster. They go first, since they are long and need no kernels
# until the last.
CLUSTER_LANES = {
    "test_driver_faults": "driver",
    "test_full_disk": "driver",
    "test_tracking_outage": "nodes",
    "test_submit": "nodes",
    "test_nodes": "nodes",
}
# A long file that started last would leave one process to end alone.
LONG_FILES = [
    *CLUSTER_LANES,
    *("test_ui", "test_driver", "test_docs", "test_collapsed", "test_reference", "test_geweke"),
    *("test_notebook", "test_cluster", "test_geweke_response", "test_reproduction", "test_exact_posterior"),
]


def lane_of(path):
    """The tests of a lane run in one process."""
    return CLUSTER_LANES.get(path.stem, f"{path.parent.name}-{path.stem}")


def starting_order(path):
    return LONG_FILES.index(path.stem) if path.stem in LONG_FILES else len(LONG_FILES)


@cache
def compile_once():
    """One process compiles, and the others wait and read its cache."""
    from capgm.mcmc.compilation import cache_folder
    from capgm.models import compile_kernels

    with FileLock(cache_folder().with_suffix(".lock")):
        compile_kernels()
