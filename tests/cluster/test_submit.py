import json
import os
import signal
import urllib.request
from functools import partial

import pytest

from capgm.cli.main import build_parser, main
from capgm.cli.submit import flags_for_head
from capgm.errors import CapgmError
from capgm.report.tables import render_tables
from capgm.study.remote import head
from capgm.study.remote.transfer import pack
from capgm.study.stored_results import read_results
from tests.support.gateway import Gateway
from tests.support.held_study import HeldStudy
from tests.support.nodes import limit_uploads
from tests.support.running import closed_port, record_here, write_study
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
        assert "The job is still running" in first.ends_with(130).stderr
        second = capgm("submit", study.path, *flags)
        second.wait_for(lambda: "Following it instead" in second.stderr)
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


def test_large_results_go_in_parts_and_credentials_reach_the_job_unseen(cluster, capgm, study):
    record_here(study.path, study.out)
    limit = len(pack(study.out)) * 2 // 3
    with Gateway("http://127.0.0.1:1", token="another") as gateway:
        uri = gateway.uri + "?api_key=first-secret"
        flags = ["--out", study.out, "--address", cluster.dashboard, "--tracking-uri", uri]
        options = {"environment": {"MLFLOW_TRACKING_TOKEN": "second-secret"}}
        job = capgm("submit", study.path, *flags, prepare=partial(limit_uploads, limit), **options).ends_with(
            0
        )
    assert "0 of 16 fits to run" in job.stderr
    assert "first-secret" in gateway.last_request and "Bearer second-secret" in gateway.last_request

    token = {"Authorization": f"Bearer {cluster.environment['RAY_AUTH_TOKEN']}"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(f"{cluster.dashboard}/api/jobs/", headers=token)) as response:
        listing = json.load(response)
    assert sum(one["entrypoint"].endswith(" earlier-results") for one in listing) == 2
    files = [*(cluster.folder / "head").glob("session_latest/logs/*.*"), *study.out.glob("*.json")]
    files += [path for path in (cluster.folder / "capgm-results").rglob("*") if path.is_file()]
    for content in (f"{listing}{job.stderr}".encode(), *(path.read_bytes() for path in files)):
        assert b"first-secret" not in content and b"second-secret" not in content


def test_files_that_are_too_large_to_upload_are_refused_first(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("capgm.study.remote.submission.MOST_UPLOAD_BYTES", 500)
    flags = ["--out", str(tmp_path / "out"), "--address", f"http://127.0.0.1:{closed_port()}"]
    assert main(["submit", str(write_study(tmp_path)), *flags]) == 2
    assert "of which mine.py takes" in capsys.readouterr().err


def test_a_head_with_other_code_is_refused(tmp_path):
    with pytest.raises(CapgmError, match="the head .* was started with 0.1.0"):
        head.prepare(tmp_path, "id", "0.1.0+another")


def test_the_flags_of_run_are_passed_on():
    given = ["--methods=a[x=1,y=2],b", "--seed=0", "--effects=1.5,2.0", "--summaries-only", "--published"]
    own = ["--out=here", "--address=http://127.0.0.1:1", "--fetch"]
    assert sorted(flags_for_head(build_parser().parse_args(["submit", "quick", *given, *own]))) == sorted(
        given
    )
