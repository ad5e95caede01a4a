"""`capgm ui` as a real process, seen through a real browser. It also stands in for a tracking server."""

import re
import subprocess
import sys
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from capgm.cli.main import main
from capgm.study.record.results import read_results
from capgm.study.tracking import Destination, read_tracked_results
from tests.support.running import empty_database, record_here, track, tracked_runs, write_study

PATIENCE = 60_000


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ui")
    track(record_here(write_study(folder), folder / "out"), empty_database(folder / "out"))
    command = [sys.executable, "-m", "capgm", "ui", str(folder / "out")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            servers = psutil.Process(process.pid).children(recursive=True)
            yield folder / "out", address, servers
        finally:
            process.terminate()
    assert process.returncode == 0 and psutil.wait_procs(servers, timeout=60)[1] == []


def test_it_listens_on_loopback_alone(served):
    assert {one.laddr.ip for server in served[2] for one in server.net_connections()} == {"127.0.0.1"}


def test_a_person_can_filter_and_compare_fits(served, page):
    folder, address, _ = served
    page.set_default_timeout(PATIENCE)
    page.goto(address)
    fits = page.get_by_role("link", name=re.compile("replicate="))
    expect(fits).to_have_count(8, timeout=PATIENCE)

    page.get_by_test_id("search-box").fill("params.effect = '2' and params.replicate = '1'")
    page.keyboard.press("Enter")
    expect(fits).to_have_count(2, timeout=PATIENCE)
    for row in page.get_by_role("row").filter(has=fits).all():
        row.locator("input.ag-checkbox-input").check()
    page.get_by_test_id("runs-compare-button").click()

    expect(page.get_by_text("Comparing 2 Runs")).to_be_visible(timeout=PATIENCE)
    for value in read_results(folder).frame.query("effect == 2 and replicate == 1")["rmspe_test"]:
        expect(page.get_by_text(f"{value:.3f}", exact=True)).to_be_visible(timeout=PATIENCE)


def test_a_study_is_logged_to_a_server_and_read_back(served, tmp_path, capsys):
    destination = Destination(f"http://{urlsplit(served[1]).netloc}", "it's `remote`")
    store = record_here(write_study(tmp_path), tmp_path / "out")
    track(store, destination)
    parents, children = tracked_runs(destination)
    assert [run.info.status for run in (*parents, *children)] == ["FINISHED"] * 9
    pd.testing.assert_frame_equal(
        read_tracked_results(*destination).frame, read_results(store.folder).frame, check_exact=True
    )
    capsys.readouterr()
    assert main(["ui", str(store.folder)]) == 0
    assert capsys.readouterr().out == f"{destination.uri}\n"


def test_a_taken_port_and_an_untracked_study_are_explained(served, tmp_path, capsys):
    assert main(["ui", str(served[0]), "--port", str(urlsplit(served[1]).port)]) == 2
    assert "is not available" in capsys.readouterr().err
    assert main(["ui", str(record_here(write_study(tmp_path), tmp_path / "out").folder)]) == 2
    assert "--no-tracking" in capsys.readouterr().err
