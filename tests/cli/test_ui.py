"""`capgm ui` as a real process, seen through a real browser. It also stands in for a tracking server."""

import re
import signal
import subprocess
import sys
from itertools import product
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from capgm.cli.main import main
from capgm.errors import CapgmWarning
from capgm.study.stored_results import read_results
from capgm.study.tracking import Destination
from tests.support.gateway import Gateway
from tests.support.running import (
    MEAN,
    SHIFTED,
    assert_mirrored,
    empty_database,
    record_here,
    summary_runs,
    track,
    tracked_runs,
    write_study,
)

PATIENCE = 60_000


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ui")
    study = write_study(
        folder,
        "\ndef worst(model, train, test):\n    return abs(test.y - model.predict(test.X)).max()\n",
        methods={"mean": MEAN, "the-mean-shifted-by-<b>one</b>": SHIFTED},
        metrics={"worst": "mine.py:worst"},
    )
    track(record_here(study, folder / "out"), empty_database(folder / "out"))
    command = [sys.executable, "-m", "capgm", "ui", str(folder / "out")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            servers = psutil.Process(process.pid).children(recursive=True)
            yield folder / "out", address, servers
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0 and psutil.wait_procs(servers, timeout=60)[1] == []


def test_it_listens_on_loopback_alone(served):
    assert {one.laddr.ip for server in served[2] for one in server.net_connections()} == {"127.0.0.1"}


def test_it_lands_on_labelled_charts_of_the_methods_in_each_scenario(served, page):
    folder, address, _ = served
    page.set_viewport_size({"width": 1400, "height": 1600})
    page.goto(address)
    frame = read_results(folder).frame
    for metric, effect in product(["worst", "rmspe_test"], [1, 2]):
        title = f"method at effect {effect}"
        card = page.get_by_test_id("experiment-view-compare-runs-card").filter(
            has_text=f"{title} vs. {metric}_mean"
        )
        card.scroll_into_view_if_needed(timeout=PATIENCE)
        expect(card.locator(".xtitle")).to_have_text(title, timeout=PATIENCE)
        expect(card.locator(".ytitle")).to_have_text(f"{metric}_mean")
        means = frame[frame.effect == effect].groupby("method")[metric].mean()
        values = card.locator(".js-plotly-plot").evaluate("plot => plot.data[0].y")
        ticks = card.locator(".xtick text")
        assert dict(zip(ticks.all_text_contents(), values, strict=True)) == pytest.approx(dict(means))
        chart = card.locator(".main-svg").first.bounding_box()
        for box in (text.bounding_box() for text in ticks.all()):
            assert chart["x"] <= box["x"] and box["x"] + box["width"] <= chart["x"] + chart["width"]
            assert box["y"] + box["height"] <= chart["y"] + chart["height"]


def test_a_person_can_filter_and_compare_fits(served, page):
    folder, address, _ = served
    page.set_default_timeout(PATIENCE)
    page.goto(re.sub("viewStateShareKey=.*", "viewStateShareKey=capgm", address))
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


@pytest.mark.filterwarnings("error::capgm.errors.CapgmWarning")
@pytest.mark.parametrize("summaries_only", [False, True])
def test_a_study_is_logged_whole_through_refusals_and_errors(served, tmp_path, summaries_only):
    store = record_here(write_study(tmp_path), tmp_path / "out")
    server = Destination(f"http://{urlsplit(served[1]).netloc}", f"it's `remote` {summaries_only}")
    with Gateway(server.uri, refusing_every=7, losing_answer_to_run=3) as gateway:
        track(store, server._replace(uri=gateway.uri), summaries_only=summaries_only)
        assert_mirrored(store.folder, server._replace(uri=gateway.uri))
    assert gateway.statuses[429] > 2 and gateway.statuses[502] == 1
    parents, children = tracked_runs(server)
    runs = (*parents, *children, *summary_runs(server).values())
    assert [run.info.status for run in runs] == ["FINISHED"] * (5 if summaries_only else 13)


def test_a_refused_token_is_explained_and_not_shown(served, tmp_path, monkeypatch):
    store = record_here(write_study(tmp_path), tmp_path / "out")
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "wrong-token")
    with (
        Gateway(f"http://{urlsplit(served[1]).netloc}", token="right-token") as gateway,
        pytest.warns(CapgmWarning, match="Set MLFLOW_TRACKING_TOKEN") as caught,
    ):
        track(store, Destination(gateway.uri, "small"))
    assert "wrong-token" not in str(caught[0].message) and "Bearer ***" in str(caught[0].message)


def test_a_host_name_that_the_server_does_not_allow_is_explained(served, tmp_path):
    store = record_here(write_study(tmp_path), tmp_path / "out")
    with (
        Gateway(f"http://{urlsplit(served[1]).netloc}", host="mlflow.lab.test") as gateway,
        pytest.warns(CapgmWarning, match="403.*--allowed-hosts"),
    ):
        track(store, Destination(gateway.uri, "small"))


def test_a_study_on_a_server_gives_its_page_there(served, tmp_path, capsys):
    destination = Destination(f"http://{urlsplit(served[1]).netloc}", "another")
    store = record_here(write_study(tmp_path, effects=[1], methods={"mean": MEAN}), tmp_path / "out")
    track(store, destination)
    capsys.readouterr()
    assert main(["ui", str(store.folder)]) == 0
    assert re.fullmatch(f"{destination.uri}/#/experiments/.*comparison.*\n", capsys.readouterr().out)


def test_a_taken_port_and_an_untracked_study_are_explained(served, tmp_path, capsys):
    assert main(["ui", str(served[0]), "--port", str(urlsplit(served[1]).port)]) == 2
    assert "is not available" in capsys.readouterr().err
    assert main(["ui", str(record_here(write_study(tmp_path), tmp_path / "out").folder)]) == 2
    assert "--no-tracking" in capsys.readouterr().err
