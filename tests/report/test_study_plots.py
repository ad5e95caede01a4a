"""`study.plot`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.results import StudyResults
from capgm.workflows.study_views import StudyViews
from tests.support.made_up_results import made_up_results, with_estimand

METHODS = ["capgm", "cam", "ridge[alpha=0.1]", "ridge[alpha=1]", "ridge[alpha=10]"]


@pytest.fixture(scope="module")
def study():
    frame = with_estimand(made_up_results(METHODS, replicates=20, n_predictors=3))
    frame.insert(4, "method.alpha", frame.method.str.extract(r"=(.*)\]")[0].astype(float))
    frame["given"] = np.where(frame.method == "cam", "true groups", None)
    return StudyViews(StudyResults(frame, {"methods": METHODS}))


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def notes(figure):
    return " ".join(figure.get_supxlabel().split())


@pytest.mark.parametrize(
    ("metric", "values", "bounds"),
    [
        ("ari_oc", [0.6, 1.0], (-0.5, 1)),
        ("rmse_mean", [0.1, 0.9], (0, np.inf)),
        ("cate_rmse", [0.1, 0.9], (0, np.inf)),
        ("log_rmse", [0.1, 0.9], (-np.inf, np.inf)),
        ("coverage_percent", [0.5, 90], (-np.inf, np.inf)),
        ("bias_mean", [0.1, 0.9], (-np.inf, np.inf)),
    ],
)
def test_bars_end_at_a_metrics_bounds(metric, values, bounds):
    expected = np.clip(stats.t.interval(0.95, 1, np.mean(values), stats.sem(values)), *bounds)
    for effects, coordinate in ([1.0], 0), ([1.0, 2.0], 1):  # rows, then lines
        frame = made_up_results(["a"], effects=effects, replicates=2, n_predictors=3)
        frame[metric] = np.where(frame.replicate == 1, *values)
        ax = StudyViews(StudyResults(frame, {"methods": ["a"]})).plot(metric).axes[0]
        np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, coordinate], expected)


def test_a_note_names_a_built_in_metric_without_its_capital():
    frame = made_up_results(["a", "b"], replicates=2, n_predictors=3)
    frame["coverage_mean"] = np.where(frame.method == "a", 0.9, np.nan)
    figure = StudyViews(StudyResults(frame, {"methods": ["a", "b"]})).plot("coverage_mean")
    assert "No coverage of the mean for b." in notes(figure)


def test_a_line_is_a_methods_means_with_their_intervals(study):
    figure = study.plot("rmspe_test", x="effect")
    (ax,) = figure.axes
    fits = study.results.query("method == 'cam'").groupby("effect").rmspe_test
    np.testing.assert_allclose(lines(ax)["cam†"].get_xydata(), fits.mean().reset_index())
    bars = np.array(ax.collections[1].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars.T, stats.t.interval(0.95, 19, fits.mean(), fits.sem()))
    assert "† cam was given the true groups." in notes(figure)


def test_a_method_keeps_its_look_whichever_others_are_drawn_and_differs_in_grey(study):
    every = lines(study.plot("rmspe_test").axes[0])
    assert len({(line.get_marker(), line.get_linestyle()) for line in every.values()}) == len(METHODS)
    for kind in ("line", "distribution"):
        figure = study.plot("ari_oc", kind=kind, methods=["ridge[alpha=1]", "capgm"])
        assert lines(figure.axes[0])["ridge[alpha=1]"].get_color() == every["ridge[alpha=1]"].get_color()
        assert "true groups" not in notes(figure)


def test_a_methods_setting_joins_its_variants_and_leaves_the_others_level(study):
    figure = study.plot("ate_coverage", x="alpha", labels={"ridge": "Ridge"})
    assert [ax.get_title("left") for ax in figure.axes] == ["effect = 1", "effect = 2"]
    drawn, coverage = lines(figure.axes[1]), list(study.summary("ate_coverage").query("effect == 2")["mean"])
    assert list(drawn["Ridge"].get_xdata()) == [0.1, 1, 10]
    assert list(drawn["Ridge"].get_ydata()) == coverage[2:]
    assert set(drawn["capgm"].get_ydata()) == {coverage[0]}
    assert set(figure.axes[1].lines[-1].get_ydata()) == {0.95}
    assert figure.axes[1].get_xscale() == "log"


def test_a_distribution_has_a_dot_a_replicate(study):
    ax = study.plot("ari_oc", kind="distribution").axes[0]
    assert list(lines(ax)["capgm"].get_xdata()) == list(
        study.results.query("method == 'capgm' and effect == 1").ari_oc
    )


def test_a_zip_plot_puts_the_intervals_that_miss_on_top(study):
    (ax,) = study.plot("ate", methods="ridge[alpha=1]", scenarios={"effect": 2}).axes
    fits = study.results.query("method == 'ridge[alpha=1]' and effect == 2")
    fits = fits.iloc[np.argsort(abs(fits.ate_estimate - 0.5) / fits.ate_se)]
    covering, missing = (np.array(collection.get_segments()) for collection in ax.collections)
    np.testing.assert_allclose(
        np.vstack([covering, missing])[:, :, 0], fits[["ate_lower", "ate_upper"]] - 0.5
    )
    assert len(missing) == ((fits.ate_lower > 0.5) | (fits.ate_upper < 0.5)).sum() > 0


def test_files_are_a_columns_width_with_all_their_text_inside(study, tmp_path):
    labels = {"capgm": "a long label with $x^{$ in it, " * 3}
    figure = study.plot("rmspe_test", labels=labels, out=tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    box = figure.get_tightbbox()
    assert 0 <= box.x0 < box.x1 <= figure.get_figwidth() == 3.4
    assert 0 <= box.y0 < box.y1 <= figure.get_figheight()
    with pytest.warns(CapgmWarning, match="font lacks '森'"):
        study.plot("rmspe_test", methods="cam", labels={"cam": "森"}, out=tmp_path / "a.pdf")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "noise"}, "They have effect and method.alpha"),
        ({"metrics": "tree_depth", "methods": "ridge"}, "nothing to draw"),
        ({"metrics": "ate_bias", "kind": "distribution"}, "Plot ate_estimate"),
        ({"metrics": "ari_oc", "kind": "zip"}, "The results have ate"),
        ({"metrics": "lpds_test", "log_y": True}, "needs positive numbers"),
        ({"width": "wide"}, "column, page"),
        ({"out": "a.jpg"}, r"\.pdf, \.svg or \.png"),
    ],
)
def test_mistakes_are_named(study, options, message):
    with pytest.raises(CapgmError, match=message):
        study.plot(**options)


def test_an_empty_study_has_nothing_to_draw():
    with pytest.raises(CapgmError, match="nothing to draw"):
        StudyViews(StudyResults(pd.DataFrame(), {})).plot()
