"""Real Ray nodes under stand-ins for Slurm's programs. No Slurm daemon takes part."""

import os
import shlex
import sys
from pathlib import Path

import psutil
import pytest

from capgm.cli.main import main
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.execution import cluster, connecting, joining_node, slurm_nodes
from capgm.study.slurm import queue
from capgm.study.slurm.allocation import MEBIBYTE, Allocation, Share, current_allocation
from capgm.study.slurm.job import FOLDER, OUT_OF_TIME, _refitting_once, progress_mark, run_job
from tests.support.held_study import HeldStudy
from tests.support.processes import Server, is_alive, kill_all, wait_until
from tests.support.running import record_here, write_study

PROGRAMS = Path(__file__).parents[1] / "support" / "slurm_programs.py"
THREE_NODES = {
    "SLURM_JOB_ID": "7",
    "SLURM_JOB_NODELIST": "tux[1-2],big",
    "SLURM_JOB_CPUS_PER_NODE": "4(x2),36",
    "SLURM_MEM_PER_CPU": "1000",
    "SLURMD_NODENAME": "tux1",
}


@pytest.fixture(autouse=True)
def slurm(tmp_path, monkeypatch):
    """The stand-ins' folder, which is first on the PATH."""
    (folder := tmp_path / "stand-ins").mkdir()
    for name in ("sbatch", "srun", "squeue", "scontrol"):
        command = shlex.join([sys.executable, "-S", str(PROGRAMS), name])
        (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (folder / name).chmod(0o755)
    for name in [name for name in os.environ if name.startswith(("SLURM", "RAY_ADDRESS"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("STAND_IN_SLURM", str(folder))
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # loopback alone
    monkeypatch.setattr(queue, "_SECONDS_BETWEEN_READS", 0.01)
    monkeypatch.chdir(tmp_path)
    return folder


def enter_job(monkeypatch, **changes):
    for name, value in (THREE_NODES | changes).items():
        monkeypatch.setenv(name, value)


def calls(slurm, program):
    return [line for line in (slurm / "calls").read_text().splitlines() if line.startswith(program)]


def processes_under(slurm):
    """The stand-in's controller, and all that it started."""
    found = set()
    for process in psutil.process_iter(["cmdline"]):
        if "controller" in (process.info["cmdline"] or []) and process.environ()["STAND_IN_SLURM"] == str(
            slurm
        ):
            found |= {process, *process.children(recursive=True)}
    return found


def test_a_job_uses_both_nodes_is_requeued_at_its_limit_and_loses_nothing(slurm, tmp_path):
    (folder := tmp_path / "a study's 100%j").mkdir()
    study = HeldStudy(folder)
    study.hold_after(5)
    flags = ["--slurm", "--nodes", 2, "--cpus", 1, "--time", "2:00:00", "--sbatch", "--partition=long"]
    arguments = ["capgm", "submit", study.path, "--out", study.out, *flags, "--refit", "mean"]
    follower = Server(arguments, tmp_path / "follower.log", {"RAY_ADDRESS": "127.0.0.1:9"})
    try:
        follower.wait_for(lambda: study.n_recorded() == 5 and len(study.held_workers()) == 2)
        first_start = processes_under(slurm)
        nodes = [process for process in first_start if process.name() == "raylet"]
        assert {node.environ()["SLURMD_NODENAME"] for node in nodes} == {"tux1", "tux2"}
        assert {psutil.Process(pid).parent() for pid in study.held_workers()} == set(nodes)
        [token] = {node.environ()["RAY_AUTH_TOKEN"] for node in nodes}
        assert token not in "".join(calls(slurm, ""))
        ports = {one.laddr.port for part in first_start for one in part.net_connections() if not one.raddr}
        assert ports and not ports & {6379, 8265, 10001, 10002, 52365}  # Ray's defaults
        scratch_folders = {Path(node.environ()["HOME"]) for node in nodes}

        (slurm / "warn").touch()
        follower.wait_for(lambda: calls(slurm, "scontrol requeue 101"))
        wait_until(lambda: not any(map(is_alive, nodes)))
        assert len(scratch_folders) == 2 and not any(map(Path.exists, scratch_folders))
        study.release()
        wait_until(lambda: not follower.is_up)
    finally:
        study.release()
        kill_all(processes_under(slurm))
        follower.kill()
    printed = follower.log.read_text()
    for part in ("Using 2 nodes of Slurm job 101", "11 of 16 fits to run", "16 of the 16 fits are in"):
        assert part in printed
    assert len(calls(slurm, "sbatch")) == 1 and "Traceback" not in printed and "has left" not in printed
    study.assert_nothing_lost()


def test_an_allocation_is_read_from_the_jobs_variables(monkeypatch):
    assert current_allocation() is None
    enter_job(monkeypatch)
    small, large = 4000 * MEBIBYTE, 36000 * MEBIBYTE
    assert current_allocation() == (
        Share("tux1", 4, small),
        [Share("tux2", 4, small), Share("big", 36, large)],
    )
    enter_job(monkeypatch, SLURMD_NODENAME="", SLURM_MEM_PER_NODE="0")  # a shell from salloc
    here, others = current_allocation()
    assert here.n_cores == 0 and [share.memory for share in others] == [None] * 3
    enter_job(monkeypatch, SLURM_STEP_NUM_TASKS="3")
    assert current_allocation() is None


@pytest.mark.parametrize(
    ("address", "workers", "changes", "ip", "n_cores"),
    [
        (None, None, {}, "10.1.2.3", 4),
        (None, 3, {}, "127.0.0.1", 3),
        ("local", 9, {}, "127.0.0.1", 9),
        (None, None, {"SLURM_JOB_NODELIST": "tux1", "SLURM_JOB_CPUS_PER_NODE": "4"}, "127.0.0.1", 4),
    ],
)
def test_only_a_head_for_several_nodes_leaves_loopback(monkeypatch, address, workers, changes, ip, n_cores):
    def check_and_refuse(**options):
        assert (options["_node_ip_address"], options["num_cpus"]) == (ip, n_cores)
        assert os.environ["RAY_AUTH_MODE"] == "token" and len(os.environ["RAY_AUTH_TOKEN"]) >= 32
        assert os.environ["RAY_USAGE_STATS_ENABLED"] == "0" and not options["include_dashboard"]
        if address is None:
            assert options["_memory"] + options["object_store_memory"] < 4000 * MEBIBYTE
        raise RuntimeError("checked")

    enter_job(monkeypatch, **changes)
    monkeypatch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")
    monkeypatch.setattr(joining_node, "address_towards", {"tux2": "10.1.2.3"}.get)
    monkeypatch.setattr(connecting.ray, "init", check_and_refuse)
    with pytest.raises(CapgmError, match="machine: checked"), cluster.ray_session(address, workers):
        pass


def test_an_address_wins_over_the_allocation(monkeypatch):
    enter_job(monkeypatch)
    monkeypatch.setenv("RAY_ADDRESS", "no-port")
    with (
        pytest.raises(CapgmError, match="Cannot join the Ray cluster at no-port"),
        cluster.ray_session(None, 1),
    ):
        pass


def test_a_node_that_cannot_start_is_named_with_sruns_words(monkeypatch):
    enter_job(monkeypatch)
    with (
        pytest.warns(CapgmWarning, match="node down could not join the study: srun: error: Unable to create"),
        pytest.raises(CapgmError, match="None of the Slurm job's nodes"),
        slurm_nodes.ray_on_allocation(Allocation(Share("login", 0), [Share("down", 1)])),
    ):
        pass


def submit(tmp_path, *flags):
    return main(["submit", str(tmp_path / "study.yaml"), "--out", "out", "--slurm", "--no-tracking", *flags])


def test_a_job_that_slurm_ended_is_followed_by_another_only_if_it_got_further(
    slurm, tmp_path, capsys, monkeypatch
):
    def follow_while_it_works(job, follow=queue.Job.follow):
        record_here(path, tmp_path / "out", replicates=1 + (job.id > "101"))
        return follow(job)

    path = write_study(tmp_path)
    monkeypatch.setattr(queue.Job, "follow", follow_while_it_works)
    (slurm / "endings").write_text("TIMEOUT NODE_FAIL TIMEOUT CANCELLED COMPLETED")
    assert submit(tmp_path) == 2
    assert len(calls(slurm, "sbatch")) == 3 and "Set a longer limit with --time" in capsys.readouterr().err
    assert submit(tmp_path) == 2
    assert "job 104 did not finish (cancelled)" in capsys.readouterr().err
    (slurm / "104.state").unlink()
    assert submit(tmp_path) == 0
    assert "shifted" in capsys.readouterr().out and len(calls(slurm, "sbatch")) == 5


def test_a_job_that_fails_to_start_is_not_taken_for_the_one_before(slurm, tmp_path, capsys, monkeypatch):
    def follow(job):
        if job.id == "101":
            (tmp_path / "out" / FOLDER / "status").write_text(str(OUT_OF_TIME))
        return job.state()[0]

    write_study(tmp_path)
    monkeypatch.setattr(queue.Job, "follow", follow)
    (slurm / "endings").write_text("FAILED FAILED CANCELLED")
    assert submit(tmp_path, "--refit", "mean") == 2
    printed = capsys.readouterr().err
    assert "job 102 did not finish (failed)" in printed and "without --refit" in printed


def test_measuring_recorded_fits_is_progress_and_failing_again_is_not(tmp_path):
    def mark_after(**changes):
        methods = {"mean": {"method": "mine.py:Mean"}, "raises": {"method": "mine.py:Raises"}}
        path = write_study(tmp_path, "\ndef one(model, train, test): return 1", methods=methods, **changes)
        return progress_mark(record_here(path, tmp_path / "out").folder)

    assert mark_after() == mark_after() != mark_after(metrics={"one": "mine.py:one"})


def test_a_requeued_job_does_not_refit_once_it_has_a_checkpoint(tmp_path):
    (tmp_path / "slurm").mkdir()
    arguments = ["study.yaml", "--refit=mean"]
    assert _refitting_once(tmp_path, arguments) == _refitting_once(tmp_path, arguments) == arguments
    (tmp_path / "checkpoints" / "0a").mkdir(parents=True)
    assert _refitting_once(tmp_path, arguments) == ["study.yaml"]


def test_the_same_command_follows_a_job_that_waits(slurm, tmp_path, capsys, monkeypatch):
    def interrupt(job):
        raise KeyboardInterrupt

    write_study(tmp_path)
    (slurm / "endings").write_text("PENDING")
    monkeypatch.setattr(queue.Job, "follow", interrupt)
    assert submit(tmp_path) == submit(tmp_path) == 130
    printed = capsys.readouterr().err
    assert "Job 101 is already queued or running" in printed and "scancel 101" in printed
    assert len(calls(slurm, "sbatch")) == 1


def test_a_job_that_got_no_further_is_not_requeued(slurm, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("capgm.study.slurm.job._run_until_warned", lambda *_: (143, True))
    assert run_job(tmp_path / "out", []) == 2
    assert "Set a longer limit with --time" in capsys.readouterr().err and not (slurm / "calls").exists()


def test_a_dry_run_prints_the_script_without_a_password_and_writes_nothing(slurm, tmp_path, capsys):
    path = write_study(tmp_path, methods={"m": {"method": "mine.py:Mean", "memory": "60GB"}})
    command = [
        "submit",
        str(path),
        "--slurm",
        "--nodes",
        "4",
        "--time",
        "2:00:00",
        "--dry-run",
        "--seed",
        "3",
    ]
    assert (
        main([*command, "--sbatch", "--partition=long", "--tracking-uri", "http://me:secret@127.0.0.1:9"])
        == 0
    )
    script = capsys.readouterr().out
    for line in ("--nodes=4", "--time=2:00:00", "--partition=long", "--cpus-per-task=8"):
        assert f"\n#SBATCH {line}\n" in script
    per_cpu = int(script.partition("--mem-per-cpu=")[2].partition("M")[0]) * MEBIBYTE
    assert Share("", 8, 8 * per_cpu).task_memory >= 60e9
    assert script.endswith(" --seed=3\n") and "secret" not in script and "exclusive" not in script
    assert main([*command, "--sbatch=--mem=0"]) == 0 and "--mem-per-cpu" not in capsys.readouterr().out
    assert not (tmp_path / "results").exists() and not (slurm / "calls").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--time", "2h"], "--time must be a number of minutes"),
        (["--sbatch", "--comment='a\nb'"], "--sbatch takes options"),
        (["--sbatch", "-o mine.log"], "cannot set -o"),
        (["--fetch"], "--fetch cannot be used with --slurm"),
        (["--sbatch", "--partition=none"], "Invalid partition name specified. The script is"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(tmp_path, capsys, flags, cause):
    write_study(tmp_path, methods=["least-squares"], replicates=1)
    assert submit(tmp_path, *flags) == 2 and cause in capsys.readouterr().err
