import os
import re
import signal
from collections import Counter
from pathlib import Path

import pytest

from capgm.mcmc.compilation import cache_folder
from capgm.posterior import dahl
from tests.support.held_study import HeldStudy
from tests.support.lanes import compile_once
from tests.support.nodes import CORES_A_NODE

# Chains this long go to their node's object store, and not to the driver.
SAMPLED = {
    "effects": [2],
    "data": {"generator": "mine.py:line", "n": 200, "n_test": 30},
    "methods": {"capgm": {"settings": {"n_chains": 2, "n_burn": 10, "n_draws": 600, "thin": 1}}},
}


@pytest.fixture(scope="module")
def nearly_compiled(cluster):
    """Compiling everything takes minutes, so each node is lent all the kernels but one module's."""
    compile_once()
    left_out = Path(dahl._transpose.stats.cache_path).parent
    for name in cluster.workers():
        cluster.kernel_cache(name).mkdir(parents=True)
        for folder in set(cache_folder().iterdir()) - {left_out}:
            (cluster.kernel_cache(name) / folder.name).symlink_to(folder)


def test_two_nodes_share_a_study_and_each_compiles_once(cluster, run, nearly_compiled, tmp_path):
    study = HeldStudy(tmp_path, **SAMPLED)
    study.hold_after(0)
    driver = run(study, workers=2 * CORES_A_NODE)
    driver.wait_for(lambda: len(study.held_workers()) == 2 * CORES_A_NODE)
    nodes = Counter(map(cluster.node_of, study.held_workers()))
    assert list(nodes.values()) == [CORES_A_NODE, CORES_A_NODE]
    study.release()
    driver.ends_with(0)
    study.assert_nothing_lost()
    for name in nodes:
        compiled = Counter(re.findall(r"data saved to '.*/([^/]*)-\d+\.py", cluster.worker_output(name)))
        assert compiled == {"dahl._transpose": 1, "dahl._sum_over_pairs": 1}


def test_a_node_is_removed_with_the_draws_that_it_holds(cluster, run, nearly_compiled, tmp_path):
    study = HeldStudy(tmp_path, **SAMPLED, replicates=2)
    study.hold_after(0)
    driver = run(study)
    driver.wait_for(study.held_workers)  # both chains have ended, and are being scored
    [worker] = study.held_workers()
    cluster.nodes[cluster.node_of(worker)].kill()
    try:
        study.release()
        driver.ends_with(0)
        study.assert_nothing_lost()
    finally:
        cluster.add_worker()


def test_a_worker_is_killed(run, study):
    study.hold_after(0)
    driver = run(study)
    driver.wait_for(study.held_workers)
    os.kill(study.held_workers()[0], signal.SIGKILL)
    study.release()
    driver.ends_with(0)
    study.assert_nothing_lost()


def test_a_wrong_token_is_refused(run, study):
    driver = run(study, "--no-tracking", environment={"RAY_AUTH_TOKEN": "0" * 64}).ends_with(2)
    assert "token" in driver.stderr.splitlines()[-1]
    assert study.n_recorded() == 0
