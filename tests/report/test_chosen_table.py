"""`study.table`, `study.summary` and the answer."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capgm.common.estimator_accuracy import PERFORMANCE, contributions, performance
from capgm.errors import CapgmError
from capgm.report.formats.layout import text_width
from capgm.report.study.answer import findings, leaders_table
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.tables import render_tables
from capgm.study.record.results import StudyResults
from capgm.workflows.study_views import StudyViews
from tests.support.latex import compile_latex, needs_latex
from tests.support.made_up_results import fail, made_up_results, with_estimand

NOISE = np.array([-3.0, -1, 0, 1, 3])
WOBBLE = np.array([1.0, -1, 0, -1, 1])


def study_of(metric, **values):
    fits = [
        {"replicate": replicate, "method": method, "status": "ok", metric: value}
        for method, column in values.items()
        for replicate, value in enumerate(column)
    ]
    return StudyViews(StudyResults(pd.DataFrame(fits), {"methods": list(values)}))


def bold(study, metric, **options):
    rows = re.findall(r"^\| (\w+) \| (\*\*)?", study.table(metric, "markdown", **options), re.MULTILINE)
    return [method for method, mark in rows if mark]


@pytest.fixture(scope="module")
def study():
    frame = with_estimand(made_up_results(("capgm", "cam", "ridge"), replicates=20, n_predictors=3))
    is_ridge = frame.method == "ridge"
    frame.loc[is_ridge, "lpds_test"] = np.nan
    frame["blanks"] = np.where(
        is_ridge, json.dumps({"The method has no density.": ["lpds_test", "kl_test"]}), None
    )
    frame["given"] = np.where(frame.method == "cam", "true groups", None)
    return StudyViews(StudyResults(fail(frame, [0]), {"methods": ["capgm", "cam", "ridge"]}))


def test_pairing_tells_a_small_steady_gap_from_a_larger_unsteady_one():
    study = study_of(
        "rmspe_test", a=10 + NOISE, steady=10.1 + NOISE + WOBBLE / 100, unsteady=10.5 + NOISE + WOBBLE
    )
    assert bold(study, "rmspe_test") == ["a", "unsteady"]
    low, high = stats.ttest_rel(10.1 + NOISE + WOBBLE / 100, 10 + NOISE).confidence_interval()
    answer = " ".join(repr(study).split())
    assert f"a leads with 10.0, ahead of steady by 0.1 (95% interval {low:.1f} to {high:.1f})" in answer
    assert "but within Monte Carlo error of unsteady" in answer


@pytest.mark.parametrize(
    ("metric", "means", "best"),
    [
        ("lpds_test", (-5, -3, -4), "b"),
        ("coverage_y", (0.90, 0.945, 0.99), "b"),
        ("bias_mean", (-0.5, 0.2, -0.1), "c"),
        ("mine", (1, 2, 3), ""),
        ("rmspe_train", (1, 2, 3), ""),
    ],
)
def test_what_is_best_depends_on_the_metric(metric, means, best):
    study = study_of(metric, **{name: mean + NOISE / 1000 for name, mean in zip("abc", means, strict=True)})
    assert bold(study, metric) == list(best)
    assert bold(study, metric, better={metric: "lower"}) == ["abc"[np.argmin(means)]]


def test_two_biases_that_cannot_be_told_from_zero_are_level_however_well_they_pair():
    assert bold(study_of("bias_mean", a=0.01 + NOISE, b=0.05 + NOISE), "bias_mean") == ["a", "b"]


def test_the_comparison_is_among_the_chosen_methods():
    study = study_of("rmspe_test", a=[1.0], b=[2.0], c=[2.0], d=[3.0])
    assert bold(study, "rmspe_test", methods=["d", "c", "b"]) == ["c", "b"]
    assert "too few replicates" in " ".join(repr(study).split())


@pytest.mark.parametrize(
    ("metric", "a", "b", "said"),
    [
        ("rmspe_test", [1.0, 2, 3], [1.0, 2, 3], "a and b tie with 2.00."),
        ("rmspe_test", [1.0], [1.0], "a and b tie with 1.00."),
        ("rmspe_test", [0.1, 0.2, 0.3], [0.3, 0.2, 0.1], "tie with 0.200."),
        ("lpds_test", [0.1, 0.2, -0.3], [-0.3, 0.2, 0.1], "tie with 0"),
        ("rmspe_test", [1.0, 2, 3], [1.0, 2], "tie with 2.00 and 1.50 (compared on the replicates"),
        ("rmspe_test", [np.inf, 1], [np.inf, 2], "a and b tie with inf."),
        ("coverage_y", [0.94, 0.94], [0.96, 0.96], "tie with 0.9"),
    ],
)
def test_equal_methods_tie_and_neither_leads(metric, a, b, said):
    study = study_of(metric, a=a, b=b)
    answer = " ".join(repr(study).split())
    assert said in answer and "leads" not in answer and "ahead" not in answer
    assert bold(study, metric) == ["a", "b"]


def test_a_tie_beside_a_third_method_and_in_some_scenarios():
    study = study_of("rmspe_test", a=10 + NOISE, b=10 + NOISE, c=12 + NOISE)
    assert "a and b tie with 10.0, ahead of c by 2.0" in " ".join(repr(study).split())
    other = study_of("rmspe_test", a=10 + NOISE, b=10.001 + NOISE, c=12 + NOISE)
    frame = pd.concat({1: study.results, 2: other.results}, names=["n"]).reset_index("n")
    selection = Selection(StudySummary(frame))
    assert findings(selection)[0].text.startswith(
        "a and b tie in 1 of 2 scenarios (n = 1). a leads in 1 (n = 2), by 0.001"
    )
    assert [row.cells[2:4] for row in leaders_table(selection).rows] == [["a and b (tie)", "c"], ["a", "b"]]


def test_power_without_an_effect_is_best_at_five_percent():
    study = study_of("ate_estimate", a=[3.0] + [0] * 19, b=[3.0] * 20)
    study.results["ate_se"], study.results["ate_truth"] = 1.0, 0.0
    assert bold(study, "ate_power") == ["a"]


def test_an_estimands_measures_are_metrics_everywhere(study):
    fits = study.results.query("effect == 2 and method == 'ridge'")
    expected, by_replicate = performance("ate", fits), contributions("ate", fits)
    assert len(expected) == len(PERFORMANCE)
    long_table = pd.read_csv(io.StringIO(render_tables(study.results, format="csv"))).query(
        "table == 'estimand'"
    )
    chosen = pd.read_csv(io.StringIO(study.table(list(expected), "csv")))
    for frame in (study.summary(), long_table, chosen):
        rows = frame.query("effect == 2 and method == 'ridge'").set_index("metric")
        for metric, figure in expected.items():
            assert tuple(rows.loc[metric, ["mean", "se", "replicates"]]) == pytest.approx(tuple(figure))
            assert by_replicate[metric].mean() == pytest.approx(figure.value)


def test_labels_choices_blanks_and_failures(study):
    labels = {"cam": "CAM", "lpds_test": "Log score", "effect": "Δ"}
    text = study.table(
        ["lpds_test", "kl_test"], "markdown", scenarios={"effect": 1}, labels=labels, caption="Mine"
    )
    assert text.startswith("### Mine\n\n| Method | Log score | Test KL | Replicates |")
    assert "| ridge | – | – | 20 |" in text
    assert re.search(r"\| capgm \| .* \| 19 \|\n\| CAM† ", text)
    assert "20 replicates (Δ = 1)" in text
    assert "† CAM was given the true groups." in text
    assert "No Log score or test KL for ridge: the method has no density." in text
    assert "Failed and excluded: 1 of 20 fits of capgm." in text
    assert "true groups" not in study.table("rmspe_test", methods=["capgm", "ridge"])
    row = study.summary("lpds_test").iloc[2]
    assert (row.method, row.replicates, row.blank) == ("ridge", 0, "The method has no density.")


def test_a_setting_can_go_across(study):
    lines = study.table(["rmspe_test", "ate_bias"], "markdown", across="effect", decimals=2).splitlines()
    fits = study.results.query("method == 'ridge'").groupby("effect").rmspe_test
    assert lines[2] == "| Metric | Method | effect = 1 | effect = 2 |"
    assert lines[6] == "|  | ridge | {:.2f} ({:.2f}) | {:.2f} ({:.2f}) |".format(
        *fits.agg(["mean", "sem"]).values.flat
    )
    assert lines[7].startswith("| ate bias | capgm |")


@needs_latex
def test_a_wide_table_compiles_within_the_margins(study, tmp_path):
    options = {"labels": {"capgm": "α ≤ ½ & Ünï_x"}, "caption": "95% {of} #1", "latex_label": "tab:a"}
    latex = study.table(["rmspe_test", "lpds_test", "ate"], out=tmp_path / "table.tex", **options)
    assert (tmp_path / "table.tex").read_text() == latex
    assert r"\textbf{" in latex
    assert "Overfull" not in compile_latex(latex, tmp_path, "booktabs,graphicx")
    assert r"\newlabel{tab:a}" in (tmp_path / "paper.aux").read_text()


@pytest.mark.parametrize("width", [50, 80])
def test_the_display_fits_the_terminal(study, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    assert max(map(text_width, repr(study).splitlines())) <= width
    assert "Test RMSPE (lowest is best): capgm leads in 2 of 2 scenarios" in " ".join(repr(study).split())


def test_a_notebook_gets_text_as_text():
    study = study_of("rmspe_test", **{"<b>": [1.0], "c": [2.0]})
    for html in (study._repr_html_(), study.table()._repr_html_()):
        assert "&lt;b&gt;" in html
        assert "<strong>1.00</strong>" in html
    assert "0 fits" in repr(StudyViews(StudyResults(pd.DataFrame(), {})))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": "rmspe_tset"}, "Did you mean 'rmspe_test'"),
        ({"methods": ["CAM"]}, "Did you mean 'cam'"),
        ({"scenarios": {"effect": 3}}, "no value of effect '3'. They have 1 and 2"),
        ({"scenarios": {"n": 3}}, "no swept setting 'n'"),
        ({"labels": {"rigde": "R"}}, "Did you mean 'ridge'"),
        ({"better": {"rmspe_test": "small"}}, "lower, higher or a target"),
        ({"latex_label": "a}b"}, "only letters"),
        ({"format": "word"}, "no table format"),
    ],
)
def test_mistakes_are_named(study, options, message):
    with pytest.raises(CapgmError, match=message):
        study.table(**options)


def test_stable_fits_are_named_among_the_unconverged():
    frame = pd.DataFrame({"replicate": range(4), "method": "m", "status": "ok", "rmspe_test": NOISE[:4]})
    frame = frame.assign(converged=[True, False, False, False], answers_stable=[np.nan, 1, 1, 0])
    text = " ".join(StudyViews(StudyResults(frame, {})).table(metrics=["rmspe_test"]).split())
    assert re.search(r"Not converged.*\b3 of 4.*stopped with stable .*weaker.*\b2 of 4", text)
    assert "3 unconverged (2 of them with stable answers)" in repr(StudyViews(StudyResults(frame, {})))
