import json

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from capgm.report import study_page
from capgm.report.formats.html import picture
from capgm.report.study.answer import findings
from capgm.report.study.plots.page import time_figure
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study_page import render_study_page
from tests.support.made_up_results import factorial_results, fail, made_up_results, with_vector
from tests.support.pages import HOSTILE, open_report


def test_the_page_in_a_browser(page, tmp_path):
    frame = made_up_results(methods=("capgm", HOSTILE), replicates=3)
    frame = fail(frame.rename(columns={"inclusion_X1": f"inclusion_{HOSTILE}"}), [1], f"line one\n{HOSTILE}")
    frame = frame.assign(cpu_seconds=frame.seconds, notices=json.dumps([HOSTILE]))
    about = {"name": HOSTILE, "methods": ["capgm"], "versions": {"ray": "2.61"}, "spec": f"name: {HOSTILE}"}
    open_report(page, tmp_path / "report.html", render_study_page(frame, about))

    assert page.locator("h1").inner_text() == HOSTILE
    assert page.locator("img").count() == 7
    answer = page.locator("main section").first.inner_text()
    assert "Test RMSPE (lowest is best): capgm leads in 2 of 2 scenarios" in answer
    assert f"Failed and excluded: 1 of 6 fits of {HOSTILE}" in answer
    assert page.get_by_role("table", name="Warnings").locator("td").all_inner_texts()[:3] == [
        "capgm",
        HOSTILE,
        "6",
    ]
    first_row = page.get_by_role("table", name="Prediction").locator("tbody tr").first.inner_text()
    errors = frame.query("method == 'capgm' and effect == 1").rmspe_test
    assert f"{errors.mean():.3f} ({errors.sem():.3f})" in first_row
    assert HOSTILE in page.locator("#paired").inner_text()
    assert "2.61" in page.locator("#versions").inner_text()

    page.get_by_role("link", name="Failures").click()
    traceback = page.locator("#failures pre")
    assert not traceback.is_visible()
    page.locator("#failures summary").click()
    assert traceback.inner_text() == f"line one\n{HOSTILE}"


def test_a_study_with_nothing_to_plot_still_has_a_page():
    frame = made_up_results(replicates=1)
    assert "no luck" in render_study_page(fail(frame, frame.index))
    assert "No fit has finished yet" in render_study_page(pd.DataFrame())


def test_time_is_compared_by_the_processor_and_not_the_clock():
    frame = made_up_results(methods=("a", "b"), effects=[1.0]).assign(
        cpu_seconds=lambda fits: 9 - fits.seconds
    )
    selection, b = Selection(StudySummary(frame)), frame[frame.method == "b"]
    point = time_figure(selection, "rmspe_test").axes[0].lines[1].get_xydata()
    np.testing.assert_allclose(point, [[b.cpu_seconds.mean(), b.rmspe_test.mean()]])
    assert dict(findings(selection))["CPU seconds per fit"].startswith(f"b {b.cpu_seconds.mean():.2f}, a ")


def test_a_large_design_takes_a_few_screens_and_keeps_every_zip_plot(page, tmp_path, monkeypatch):
    monkeypatch.setattr(study_page, "_replicate_pictures", lambda selection: [])  # slow, and tested above
    drawn = []
    monkeypatch.setattr(
        study_page, "picture", lambda *given: drawn.append(given) or picture(Figure(), given[1])
    )
    frame = with_vector(factorial_results(["a", "b", "c", "d"], replicates=3), 12)
    open_report(page, tmp_path / "report.html", render_study_page(frame))
    assert page.evaluate("document.documentElement.scrollHeight") < 3 * 900
    assert "beta MSE (lowest is best): a leads" in page.locator("#answer").inner_text()

    for estimand in ("ate", "beta"):
        titles = {
            ax.get_title("left") for figure, text in drawn if f" {estimand} " in text for ax in figure.axes
        }
        assert len(titles) == 32
    elements = page.get_by_role("table", name="Elements of beta: intervals")
    assert not elements.is_visible()
    page.get_by_role("heading", name="Results").click()
    page.get_by_text("Elements of beta: intervals").click()
    assert elements.locator("tbody tr").count() == 32 * 12
