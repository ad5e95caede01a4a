"""The layouts and notes that a paper's table needs, through `capgm tables`."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.common.estimator_accuracy import vectors_in
from capgm.errors import CapgmWarning
from capgm.report.study.overview import overview_text
from capgm.report.study.summary import StudySummary
from tests.support.latex import compile_latex, needs_latex
from tests.support.made_up_results import factorial_results, made_up_results, with_estimand, with_vector
from tests.support.running import MEAN, record_here, write_study


@pytest.fixture
def tables(tmp_path, monkeypatch, capsys):
    """What the command prints for a frame, or for a place."""
    monkeypatch.chdir(tmp_path)

    def run(source, flags="", status=0):
        if isinstance(source, pd.DataFrame):
            source.to_csv("mine.csv", index=False)
            source = "mine.csv"
        assert main(["tables", str(source), "--format", "markdown", *flags.split()]) == status
        return "".join(capsys.readouterr())

    return run


def grid(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("| ")]
    return [[cell.strip(" *") for cell in line.split("|")[1:-1]] for line in lines]


def rmse(fits, name="ate"):
    return np.sqrt(np.mean((fits[f"{name}_estimate"] - fits[f"{name}_truth"]) ** 2))


def test_methods_as_columns_without_errors_in_the_files_order(tables):
    frame = factorial_results()
    text = tables(frame, "--metrics ate_rmse --across method --no-se --decimals 3")
    headings, *rows = grid(text)
    assert headings == ["mu", "tau", "n", "ate RMSE: bcf", "ate RMSE: ols", "ate RMSE: capgm"]
    assert [row[:3] for row in rows[:2]] == [["nonlinear", "homogeneous", "500"], ["", "homogeneous", "250"]]
    expected = [f"{rmse(fits):.3f}" for _, fits in frame.groupby(["mu", "tau", "n", "method"], sort=False)]
    assert [cell for row in rows for cell in row[3:]] == expected
    assert "standard errors" not in text
    shuffled = grid(tables(frame.sample(frac=1, random_state=0), "--metrics ate_rmse --across method"))
    assert shuffled[1][:3] == ["linear", "heterogeneous", "250"]


def test_several_things_go_across_under_their_labels(tables):
    frame = factorial_results()
    flags = "--metrics ate_rmse,ate_width,cate_rmse,cate_width --scenario mu=linear --no-se --decimals 2 "
    flags += "--label ate=ATE --label cate=CATE --label width=Length --label heterogeneous=Varying --across "
    headings, *rows = grid(tables(frame, flags + "tau,metric"))
    assert headings[:2] + headings[-4:] == [
        *(
            "n",
            "Method",
            "Varying: ATE: RMSE",
            "Varying: ATE: Length",
            "Varying: CATE: RMSE",
            "Varying: CATE: Length",
        )
    ]
    fits = frame.query("mu == 'linear' and tau == 'heterogeneous' and n == 250 and method == 'capgm'")
    assert rows[-1][-4::2] == [f"{rmse(fits):.2f}", f"{fits.cate_rmse.mean():.2f}"]
    headings, *rows = grid(tables(frame, flags + "method,measure"))
    assert headings[:5] == ["tau", "n", "Estimand", "bcf: RMSE", "bcf: Length"]
    assert rows[-1][2::5] == ["CATE", f"{fits.cate_rmse.mean():.2f}"]
    assert "only once" in tables(frame, flags + "metric,measure", status=2)
    assert "Did you mean 'method'" in tables(frame, flags + "mehtod", status=2)


def test_a_setting_called_method_and_a_metric_called_ate_rmse_keep_their_meaning(tables):
    frame = factorial_results().rename(columns={"mu": "data.method"}).assign(ate_rmse=7.0)
    text = tables(frame, "--metrics ate_rmse --across method --no-se")
    assert grid(text)[0][-1] == "ate_rmse: method = linear" and grid(text)[1][-1] == "7.00"
    assert "**" not in text
    assert grid(tables(frame, "--metrics ate_rmse --across methods"))[0][-1] == "ate_rmse: capgm"
    whole = pd.read_csv(io.StringIO(tables(frame, "--format csv")))
    assert set(whole.query("metric == 'ate_rmse'")["table"]) == {"other", "paired"}


def test_a_vector_has_a_row_per_element_and_pooled_measures(tables):
    frame = with_vector(made_up_results(["a", "b"], effects=[1.0], replicates=30, n_predictors=3), 11)
    headings, *rows = grid(tables(frame, "--metrics beta_*_rmse,beta_*_coverage --no-se --label beta=β"))
    assert headings == ["Estimand", "Method", "RMSE", "Coverage"]
    assert [row[0] for row in rows[::2]] == [f"β {j}" for j in range(1, 12)]
    fits = frame[frame.method == "b"]
    assert float(rows[-1][2]) == pytest.approx(rmse(fits, "beta_11"), abs=6e-4)

    errors = fits.filter(regex="_estimate").to_numpy() - np.arange(1, 12)
    squares, covered = pd.Series((errors**2).mean(axis=1)), pd.Series((abs(errors) < 0.196).mean(axis=1))
    pooled = capgm.open_study("mine.csv").summary(["beta_rmse", "beta_coverage"]).query("method == 'b'")
    root = np.sqrt(squares.mean())
    expected = [[root, squares.sem() / (2 * root)], [covered.mean(), covered.sem()]]
    np.testing.assert_allclose(pooled[["mean", "se"]], expected)
    text = tables(frame)
    assert text.count("### Elements of beta") == 3 and "beta pool its 11 elements" in text


def test_the_answer_pools_even_a_short_vector():
    frame = with_vector(made_up_results(["a", "b"], effects=[1.0], n_predictors=3), 2)
    text = overview_text(StudySummary(frame, {"estimands": ["beta"]}))
    assert "- beta MSE (lowest is best): a leads" in text and "beta_1" not in text


@pytest.mark.parametrize("source", ["out", "out/results.csv", "copy.csv"])
def test_a_report_never_overwrites_results(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("capgm.report.study_page.render_study_page", lambda *_: "a page")
    record_here(write_study(tmp_path), tmp_path / "out")
    file = Path("out/records.jsonl" if source == "out" else source)
    if source != "out":
        capgm.open_study("out").results.to_csv(file, index=False)
    before = file.read_bytes()
    assert main(["report", source, "--out", str(file)]) == 2 and file.read_bytes() == before


def test_declared_names_tell_a_vector_from_estimands_that_look_alike():
    names = ["log_or_age", "log_or_sex_male", "log_sd", "b_1", "b_2", "b_3", "b_4"]
    assert vectors_in(names, ["log_or", "log_sd", *names[3:]]) == {"log_or": names[:2]}
    assert vectors_in(names, None) == {"b": names[3:]}


def test_lpds_is_not_ranked_across_its_definitions(tables):
    frame = made_up_results(["a", "b", "exact"], effects=[1.0], n_predictors=3)
    frame["lppd_test"] = frame.lpds_test + 5 * (frame.method != "exact")
    for results in (frame, frame.assign(lppd_test=frame.lppd_test.where(frame.method != "exact"))):
        text = tables(results, "--metrics lpds_test --better lpds_test=higher")
        assert "**" not in text and "LPDS is not compared: for a and b it is the posterior mean" in text
        assert "**" in tables(results, "--metrics lpds_test --methods a,b")
        paired = pd.read_csv(io.StringIO(tables(results, "--format csv"))).query("table == 'paired'")
        assert list(paired.query("metric == 'lpds_test'").method) == ["b"]
        answer = " ".join(repr(capgm.open_study("mine.csv")).split())
        assert "Test LPDS (" not in answer and "Test LPPD (highest is best): a leads" in answer


def test_a_folder_and_its_file_keep_the_studys_order_and_tell_of_a_shared_test_set(tables, tmp_path):
    line = {"generator": "mine.py:line", "n": 30, "n_test": 30}
    data = [
        line | {"name": "zebra", "effects": [3, 1]},
        line | {"name": "ant", "effects": [2, 3], "shared_test": False},
    ]
    methods = {"some": MEAN | {"only": {"data": "ant"}, "settings": {"shift": 1.0}}, "all": MEAN}
    folder = record_here(
        write_study(tmp_path, data=data, effects=None, methods=methods), tmp_path / "out"
    ).folder
    capgm.open_study(folder).results.to_csv(folder / "results.csv", index=False)
    for source in (folder, folder / "results.csv", shutil.copy(folder / "results.csv", "moved.csv")):
        rows = grid(tables(source, "--metrics rmspe_test --methods all"))[1:]
        assert [row[:2] for row in rows] == [["zebra", "3"], ["zebra", "1"], ["ant", "2"], ["ant", "3"]]
    for source in (folder, folder / "results.csv"):
        assert "One test set is shared by all replicates of zebra" in tables(source)
        assert "One test set" not in tables(source, "--metrics rmspe_test --scenario data=ant")
        assert "One test set" not in tables(source, "--metrics rmspe_train")


def test_the_kept_results_are_found_by_name_and_take_the_papers_figures(tables, tmp_path):
    flags = "--metrics rmspe_test,ari_oc --published --scenario effect=1 --methods capgm,capgm-published,dp"
    text = tables("sim1", flags)
    assert [row[0] for row in grid(text)[1:]] == [
        "capgm",
        "capgm-published",
        "paper: CAPGM",
        "dp",
        "paper: DP",
    ]
    assert grid(text)[3][1:] == ["1.03 (0.00)", "0.90 (0.00)", "100"]
    assert "published in Parh and Gaskins" in text and "One test set is shared" in text
    assert "the studies sim1 and sim2" in tables(
        with_estimand(made_up_results()), "--metrics ate --published", 2
    )
    (tmp_path / "results/denti").mkdir(parents=True)
    with pytest.warns(CapgmWarning, match="For your own run, give results/denti"):
        assert len(capgm.open_study("denti").results) == 90


@needs_latex
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,caption,hyperref"])
def test_a_continued_table_keeps_its_number(tables, tmp_path, packages):
    frame = made_up_results([f"m{number}" for number in range(50)], replicates=2, n_predictors=3)
    long = tables(frame, "--metrics rmspe_test --format latex --caption Long --latex-label long")
    short = tables(frame, "--metrics rmspe_test --methods m1 --format latex --caption Short")
    log = compile_latex(f"\\listoftables {long} {short}", tmp_path, packages)
    text = subprocess.run(["pdftotext", "paper.pdf", "-"], capture_output=True, text=True, check=True).stdout
    captions = re.findall(r"Table (\d+): (.*)", text)
    assert captions == [("1", "Long"), *[("1", "Long, continued")] * 3, ("2", "Short")]
    assert (tmp_path / "paper.aux").read_text().count(r"\contentsline {table}") == 2
    assert "same identifier" not in log and "Float too large" not in log
    assert "\n1 & m45 &" in long


@pytest.mark.parametrize("options", [{"x": "n"}, {"x": "n", "log_y": True}, {"kind": "distribution"}])
def test_coverage_axes_stay_within_0_and_1(tables, options):
    frame = factorial_results(replicates=2).query("mu == 'linear' and tau == 'homogeneous'")
    tables(
        frame.assign(cate_coverage=np.resize([0.1, 1, 1, 1], len(frame)), cate_rmse=frame.cate_rmse + 0.2),
        "--metrics ate",
    )
    axes = capgm.open_study("mine.csv").plot(["cate_coverage", "cate_rmse"], **options).axes
    (low, high), (_, other) = (
        ax.get_ylim() if "x" in options else ax.get_xlim() for ax in (axes[0], axes[-1])
    )
    assert 0 <= low < high == 1 < other


def test_one_sided_intervals_have_no_width_and_are_drawn(tables):
    frame = with_vector(made_up_results(["a"], effects=[1.0], n_predictors=3), 4)
    for j in range(1, 5):
        frame[f"beta_{j}_lower"], frame[f"beta_{j}_upper"] = frame[f"beta_{j}_estimate"] - 0.2, np.inf
    assert "No beta width for a: the intervals are one-sided." in tables(frame, "--metrics beta_width")
    lines = capgm.open_study("mine.csv").plot("beta").axes[0].collections
    assert sum(len(segment) == 2 for some in lines for segment in some.get_segments()) == 24
