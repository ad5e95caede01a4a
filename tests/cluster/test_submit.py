import os
import signal

from capgm.report.tables import render_tables
from capgm.study.record.results import read_results
from tests.support.held_study import HeldStudy
from tests.support.running import closed_port, record_here
from tests.support.study_files import clinic_table


def test_a_job_resumes_a_study_outlives_its_command_and_sends_the_results_back(cluster, capgm, tmp_path):
    clinic_table().to_csv(tmp_path / "clinic.csv", index=False)
    folder = tmp_path / "it's $here"
    folder.mkdir()
    study = HeldStudy(
        folder, effects=None, data={"table": "../clinic.csv", "response": "stay", "n_train": 50}
    )
    plugins = folder / "mine.py"  # the job's copy of this must wait at the gate here
    plugins.write_text(plugins.read_text().replace("Path(__file__)", f"Path({str(plugins)!r})"))
    (folder / "private.csv").write_text("not named by the study")
    record_here(study.path, study.out, replicates=1)
    flags = ["--out", study.out, "--address", cluster.dashboard, "--workers", 1, "--remote-out", "a b;$c"]

    study.hold_after(2)
    try:
        first = capgm("submit", study.path, *flags)
        first.wait_for(lambda: "6 of 8 fits to run" in first.stderr)
        os.killpg(first.pid, signal.SIGINT)
        assert "The job goes on" in first.ends_with(130).stderr
        second = capgm("submit", study.path, *flags)
        second.wait_for(lambda: "submitting nothing" in second.stderr)
        uploaded = (cluster.folder / "head").glob("session_latest/runtime_resources/**/*.csv")
        assert [path.name for path in uploaded] == ["clinic.csv"]
    finally:
        study.release()

    assert second.ends_with(0).stdout == render_tables(*read_results(study.out))
    study.assert_nothing_lost()
    for name in ("records.jsonl", "results.csv", "report.html"):
        assert (study.out / name).read_bytes() == (cluster.folder / "a b;$c" / name).read_bytes()
    capgm("replay", study.out, read_results(study.out).frame["fit"][7]).ends_with(0)


def test_a_dashboard_that_is_absent_or_refuses_the_token_is_explained(cluster, capgm, study):
    absent = capgm("submit", study.path, "--address", f"http://127.0.0.1:{closed_port()}")
    assert "No Ray dashboard answers" in absent.ends_with(2).stderr
    mistaken = capgm("submit", study.path, "--address", cluster.address)
    assert "is not the address of a Ray dashboard" in mistaken.ends_with(2).stderr
    refused = capgm("submit", study.path, "--address", cluster.dashboard, environment={"RAY_AUTH_TOKEN": "0"})
    assert "refused this machine's token" in refused.ends_with(2).stderr
