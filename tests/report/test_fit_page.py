import base64
import re
from xml.etree import ElementTree

import pytest

from capgm.models.tree import Split, Tree
from capgm.report.fit_page import fit_page
from capgm.report.fit_text import fit_text, tree_text
from tests.support.pages import HOSTILE, open_report


def test_the_page_in_a_browser(model, table, page, tmp_path):
    html = fit_page(model, response=HOSTILE, source=HOSTILE, notices=[HOSTILE])
    open_report(page, tmp_path / "report.html", html)

    assert page.locator("h1").inner_text() == f"CAPGM fit of {HOSTILE}"
    assert model.diagnostics_.verdict in page.locator("#verdict").inner_text()
    assert "No calibration problem" in page.locator("#calibration").inner_text()
    assert page.locator("#notices li").inner_text() == HOSTILE
    assert f"age (1.00), {HOSTILE} (1.00)." in page.locator(".findings").inner_text()
    assert page.locator("img").count() == 6

    X, y = table
    old_southerners = y[(X.age == 60) & (X[HOSTILE] == "south")]
    last_group = page.get_by_role("table", name="Groups", exact=True).locator("tbody tr").last.inner_text()
    assert f"{len(old_southerners)}\t{old_southerners.mean():.2f}" in last_group

    svg = base64.b64decode(page.locator("#predictors img").get_attribute("src").partition(",")[2])
    assert HOSTILE in ElementTree.fromstring(svg).itertext()


@pytest.mark.parametrize(("method", "n_pictures"), [("cam", 5), ("dp", 3), ("psbp-lgp", 4)])
def test_other_methods_get_the_sections_that_apply(others, method, n_pictures):
    html = fit_page(others[method])
    assert html.count("<img ") == n_pictures
    assert 'id="predictors"' not in html
    assert ("provisional" in html) == (not others[method].diagnostics_.converged)


def test_the_summary_gives_the_tree_in_the_datas_own_words(model):
    text = fit_text(model, response="score")
    assert text.startswith("CAPGM fit of score. 360 rows, 3 predictors")
    assert f"{HOSTILE} is north  |  {HOSTILE} is south" in text
    assert re.search(r"\nage +0\.\d{3} +1\.000\n", text)
    assert (
        len(re.findall(r"  \d+ ≤ x < \d+  |  = 40  ", text))
        == len(re.findall(r"  (?:≥ \d+|= 60)  ", text))
        == 2
    )
    assert model.diagnostics_.verdict in " ".join(text.split())


def test_a_repeated_rule_is_shown_once():
    splits = tuple(Split("sex", threshold, "sex = 0", "sex = 1") for threshold in (0.2, 0.7))
    assert tree_text(Tree(splits, (0, 3), ())) == "Tree of depth 2\n  sex = 0  |  sex = 1  (on 2 levels)"


def test_every_method_has_a_summary_with_its_clusters_and_verdict(others):
    for model in others.values():
        text = " ".join(fit_text(model).split())
        assert "Cluster Rows Share Mean" in text
        assert model.diagnostics_.verdict in text
        assert "Inclusion" not in text


def test_a_tree_without_signal_is_not_reported_as_a_finding(model_of_noise, model):
    html = fit_page(model_of_noise)
    assert "finds no effect" in html
    assert "shape the clusters" not in html
    assert "finds no effect" in fit_text(model_of_noise)
    assert "finds no effect" not in fit_text(model)
