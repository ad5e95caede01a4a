import copy
import os
import platform
import re
import shutil
import signal
from collections import Counter
from pathlib import Path

import pytest

from capgm.cli.main import main
from capgm.common.keeping import Spent
from capgm.mcmc.compilation import _fingerprint, cache_folder
from capgm.models.saving.checkpoints import checkpoint_file, read_checkpoint
from capgm.posterior import dahl
from capgm.study.stored_results import read_results
from tests.support.held_study import HeldStudy
from tests.support.lanes import compile_once
from tests.support.nodes import CORES_A_NODE, ROOT, pretend_python_3_0_1, widen_at_once
from tests.support.processes import wait_until
from tests.support.running import MEAN, record_here, reproducible_results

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
    left_out = cache_folder() / _fingerprint(Path(dahl.__file__).resolve())
    for name in cluster.workers():
        cluster.kernel_cache(name).mkdir(parents=True, exist_ok=True)
        for folder in set(cache_folder().iterdir()) - {left_out}:
            if not (link := cluster.kernel_cache(name) / folder.name).exists():  # numba makes some on import
                link.symlink_to(folder)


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
    study.release()
    driver.ends_with(0)
    study.assert_nothing_lost()


LONG_FIT = """

def long_line(rng, n, effect):
    if on_a_worker():
        from tests.support.long_fit import hold_at_gate

        hold_at_gate(Path(__file__).with_name("gate"))
    return line(rng, n, effect)
"""


def test_a_long_fit_spreads_over_free_cpus_and_outlives_its_driver_and_its_worker(
    cluster, run, nearly_compiled, tmp_path, capsys
):
    cluster.have_workers(1)
    study = HeldStudy(
        tmp_path,
        replicates=1,
        effects=[2],
        time_limit=3000,
        data={"generator": "mine.py:long_line", "n": 60, "n_test": 30},
        methods={"capgm": {"settings": {"n_chains": 2, "max_sweeps": 800}}, "mean": MEAN},
    )
    with (tmp_path / "mine.py").open("a") as file:
        file.write(LONG_FIT)
    gate, checkpoints = tmp_path / "gate", study.out / "checkpoints"

    def status():
        main(["status", str(study.out)])
        return capsys.readouterr().out

    def have_reached(n_sweeps, n_chains):
        return len(list(checkpoints.glob(f"*/*-{n_sweeps}.checkpoint"))) == n_chains

    for hold in ("100-1", "600-2", "700-1"):
        (gate / hold).touch()
    # The fit gets the second CPU when `mean` has ended.
    driver = run(study, "--no-tracking", workers=2, prepare=widen_at_once)
    shown = r"on 2 CPUs: 600 of at most 800 sweeps, R-hat \d\.\d+, ESS \d"
    driver.wait_for(lambda: have_reached(600, 2) and re.search(shown, status()))
    driver.kill()
    wait_until(lambda: "resume 1 fit from checkpoints" in status())

    # A copy of the folder, whose fit has already had its time.
    late = copy.copy(study)
    late.out = shutil.copytree(study.out, tmp_path / "late")
    [path] = late.out.glob("checkpoints/*/*chain0-600.checkpoint")
    stretch = read_checkpoint(path.read_bytes(), path.name)
    path.write_bytes(checkpoint_file(stretch._replace(spent=Spent(3000, 3000, 3000)), path.name))
    run(late, "--no-tracking").ends_with(1)
    assert read_results(late.out).frame["error"].str.contains("time limit of 3000").sum() == 1

    for path in (*gate.glob("held-*"), gate / "written"):
        path.unlink()
    [path] = checkpoints.glob("*/*chain1-600.checkpoint")
    path.write_bytes(path.read_bytes()[:-100])
    driver = run(study, "--no-tracking")
    driver.wait_for(lambda: have_reached(700, 1))
    os.kill(max(study.held_workers()), signal.SIGKILL)
    (gate / "700-1").unlink()
    driver.ends_with(0)
    written = re.findall(r"chain(\d)-(\d+)", (gate / "written").read_text())
    later = [(chain, str(sweeps)) for chain in "01" for sweeps in range(650, 801, 50)]
    assert sorted(written) == sorted([("1", "600"), *later])
    assert driver.stderr.count(f"{path.name} of fit {path.parent.name} is damaged") == 1
    assert not checkpoints.exists() and not (late.out / "checkpoints").exists()
    undisturbed = reproducible_results(record_here(study.path, tmp_path / "undisturbed").folder)
    assert set(undisturbed["status"]) == {"ok"} and reproducible_results(study.out).equals(undisturbed)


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


def test_a_cluster_with_another_python_is_refused_with_both_versions(run, study):
    last_line = run(study, "--no-tracking", prepare=pretend_python_3_0_1).ends_with(2).stderr.splitlines()[-1]
    assert f"on Python {platform.python_version()}, and this process has Ray" in last_line
    assert "on Python 3.0.1" in last_line


def test_nodes_that_join_late_are_waited_for_checked_and_fitted_into(cluster, run, study, tmp_path):
    shutil.copytree(
        ROOT / "capgm", tmp_path / "stale" / "capgm", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (tmp_path / "stale" / "capgm" / "data" / "generators" / "paper.py").open("a") as source:
        source.write("EDITED = True\n")
    cluster.have_workers(0)
    driver = run(study, "--no-tracking")
    driver.wait_for(lambda: "starts as soon as one joins" in driver.stderr)
    cluster.add_worker(source=tmp_path / "stale")
    assert f"in {tmp_path / 'stale' / 'capgm'}, and the study was" in driver.ends_with(2).stderr
    assert study.n_recorded() == 0

    # The tasks that are queued for the first node then ask for more than the second has.
    cluster.have_workers(0)
    large = cluster.add_worker()
    study.hold_after(3)
    driver = run(study, workers=4)
    driver.wait_for(lambda: study.n_recorded() == 3)
    cluster.nodes[large].kill()
    try:
        cluster.add_worker(memory=300_000_000)
        study.release()
        assert "the largest node offers 0.3 GB" in driver.ends_with(0).stderr
        study.assert_nothing_lost()
    finally:
        cluster.have_workers(0)
