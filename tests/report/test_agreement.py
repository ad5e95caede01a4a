import io
import math

import pandas as pd
import pytest

from capgm.common.csv_text import read_csv
from capgm.errors import CapgmError
from capgm.report.study.arms import Estimate
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.agreement import compare, render_agreement, tolerance, verdict
from capgm.report.study.tables.published import PublishedFigure, published_figures
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study


def published(metric, mean, se, study="sim1"):
    return PublishedFigure(study, "2", "CAPGM", "all", metric, mean, se)


def results_equal_to_the_papers(study):
    fits = {}
    for figure in published_figures():
        if figure.study == study:
            label = figure.label + ("-published" if figure.label in ("capgm", "cam", "dp") else "")
            fits.setdefault((float(figure.effect), label), {})[figure.metric] = float(figure.mean)
    rows = [
        {"effect": effect, "replicate": replicate, "method": label, "status": "ok", **metrics}
        for (effect, label), metrics in fits.items()
        for replicate in range(10)
    ]
    return pd.DataFrame(rows), {"name": study}


def test_the_tolerance_is_the_documented_one():
    assert tolerance(published("n_oc", "4.2", "0.3"), Estimate(4, 0.4, 50)) == pytest.approx(
        0.05 + 2.576 * 0.5
    )
    assert tolerance(published("ari_oc", "0.96", "0.00"), Estimate(1, 0, 50)) == pytest.approx(0.01144)
    lpds = tolerance(published("lpds_test", "-2974", "7"), Estimate(0, 3, 50))
    assert lpds == pytest.approx(0.5 + 2.576 * math.sqrt(49 + 9 + 2000))
    rmspe = tolerance(published("rmspe_test", "2.00", "0.01"), Estimate(0, 0, 50))
    assert rmspe == pytest.approx(0.005 + 2.576 * math.sqrt(0.0001 + 0.002))


@pytest.mark.parametrize(
    ("figure", "ours", "expected"),
    [
        (published("ari_oc", "0.90", "0.01"), 0.92, "agree"),
        (published("ari_oc", "0.90", "0.01"), 0.94, "better"),
        (published("ari_oc", "0.90", "0.01"), 0.86, "worse"),
        (published("lpds_test", "-2974", "7"), -2800, "better"),
        (published("rmspe_test", "1.08", "0.01"), 1.2, "worse"),
        (published("n_groups", "5.5", "0.2"), 8, "better"),
        (published("n_groups", "5.5", "0.2"), 12, "worse"),
        (published("n_groups", "5.5", "0.2", "sim2"), 8, "worse"),
        (published("rmspe_train", "1.07", "0.01"), 1.0, "better"),
        (published("rmspe_train", "1.07", "0.01"), 0.8, "worse"),
        (published("rmspe_train", "1.71", "0.00", "sim2"), 1.82, "better"),
    ],
)
def test_verdicts(figure, ours, expected):
    assert verdict(figure, Estimate(ours, 0.001, 100)) == expected


def test_few_replicates_cannot_agree_by_being_vague():
    assert verdict(published("ari_oc", "0.90", "0.01"), Estimate(0.5, 0.3, 9)) == "not judged"


def test_all_328_figures_are_judged_and_one_change_is_found():
    sim1, sim2 = map(results_equal_to_the_papers, ("sim1", "sim2"))
    frame = sim2[0]
    frame.loc[(frame.method == "dp-published") & (frame.effect == 3), "ari_oc"] -= 0.1
    rows = read_csv(io.StringIO(render_agreement([sim1, sim2], "csv")))
    as_published = rows[rows.sampler == "as published"]
    assert as_published.verdict.value_counts().to_dict() == {"agree": 327, "worse": 1}
    assert set(rows[rows.sampler == "default"].verdict) == {"not judged"}
    assert "| as published | both | 328 | 327 | 0 | 1 | 0 |" in render_agreement([sim1, sim2], "markdown")


def test_a_missing_study_is_not_judged_and_a_repeated_one_is_refused():
    sim1 = results_equal_to_the_papers("sim1")
    assert "| as published | both | 328 | 194 | 0 | 0 | 134 |" in render_agreement([sim1], "markdown")
    with pytest.raises(CapgmError, match="Two of the results"):
        render_agreement([sim1, sim1])


@pytest.mark.parametrize("name", ["sim1", "sim2"])
def test_the_bundled_studies_run_a_method_for_every_published_figure(name):
    planned = pd.DataFrame([fit.factors for fit in plan_fits(load_study(name), 1)]).assign(status="ok")
    ours = [each for each in compare([StudySummary(planned, {"name": name})]) if each.figure.study == name]
    assert ours
    assert [each.figure for each in ours if not each.method] == []
