import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capgm.common.csv_text import read_csv, to_csv
from capgm.errors import CapgmError
from capgm.report.tables import render_tables
from capgm.study.record.results import collect_results
from tests.support.made_up_results import METHODS, fail, made_up_results

ABOUT = {"name": "sim1", "methods": list(METHODS)}
FORMATS = ("text", "markdown", "csv", "latex")


def figures(frame, about=ABOUT, **options):
    return read_csv(io.StringIO(render_tables(frame, about, "csv", **options)))


def one_method(**columns):
    n = len(next(iter(columns.values())))
    return pd.DataFrame({"replicate": range(n), "method": "m", "status": "ok", **columns})


def test_means_and_standard_errors_match_pandas():
    frame = made_up_results()
    ours = figures(frame).query("table != 'paired'")
    assert set(ours.table) == {"prediction", "clusters", "tree", "inclusion"}
    assert set(ours.metric) == set(frame.columns[frame.columns.get_loc("rmspe_train") :])
    for row in ours.itertuples():
        values = frame.loc[(frame.effect == row.effect) & (frame.method == row.method), row.metric]
        assert (row.mean, row.se, row.replicates) == pytest.approx((values.mean(), values.sem(), 6))


def test_a_cell_is_the_mean_with_its_standard_error():
    assert "2.000 (0.577)" in render_tables(one_method(rmspe_test=[1.0, 2.0, 3.0]))
    assert re.search(r"m +1\.500 +1 +0", render_tables(one_method(rmspe_test=[1.5])))
    assert "1.500 (0.500) n=2" in render_tables(one_method(rmspe_test=[1.0, np.nan, 2.0]))


def test_small_units_keep_their_digits():
    assert "0.00002000 (0.00001000)" in render_tables(one_method(rmspe_test=[1e-5, 3e-5]))


def test_failed_and_unconverged_fits_are_counted_beside_the_figures():
    frame = one_method(
        converged=[True, False, False, True], error=None, seconds=1.0, rmspe_test=[1.0, 2, 3, 99]
    )
    text = render_tables(fail(frame, [3]), {"planned": 6})
    assert re.search(r"m +2\.000 \(0\.577\) +3 +1 +2\n", text)
    assert "4 fits, 1 failed, 2 unconverged, 2 not yet run" in text
    assert "RuntimeError: no luck" in text


@pytest.mark.parametrize("format", FORMATS)
def test_a_study_whose_fits_all_failed_still_lists_its_methods(format):
    frame = made_up_results()
    assert "psbp-reg" in render_tables(fail(frame, frame.index), ABOUT, format)


def test_an_empty_study_says_so():
    assert "0 fits" in render_tables(pd.DataFrame())


@pytest.mark.parametrize("format", FORMATS)
def test_tables_do_not_depend_on_row_order_timing_or_storage(format):
    frame = fail(made_up_results(), [3, 8])
    other = frame.sample(frac=1, random_state=0).assign(seconds=7.0).astype({"effect": int})
    stored = read_csv(io.StringIO(to_csv(other)), text_columns=["fit"])
    assert render_tables(stored, ABOUT, format) == render_tables(frame, ABOUT, format)


def test_paired_differences_match_a_paired_t_test_on_the_surviving_pairs():
    frame = fail(made_up_results(effects=[1.0]), [2, 8])  # cam's first replicate and dp's second
    paired = figures(frame, reference="cam").query("table == 'paired' and metric == 'lpds_test'")
    row = paired.set_index("method").loc["dp"]
    wide = frame.pivot(index="replicate", columns="method", values="lpds_test").dropna()
    expected = stats.ttest_rel(wide.dp, wide.cam)
    assert (row.reference, row.replicates) == ("cam", 4)
    assert row["mean"] / row.se == pytest.approx(expected.statistic)
    assert (row.lower, row.upper) == pytest.approx(expected.confidence_interval())


def test_the_reference_is_the_studys_own_or_its_first_method():
    frame = made_up_results()
    assert "differences from dp" in render_tables(frame, ABOUT | {"reference": "dp"})
    assert "differences from capgm\n" in render_tables(frame, ABOUT | {"reference": "not run"})
    with pytest.raises(CapgmError, match="Did you mean 'psbp-reg'"):
        render_tables(frame, ABOUT, reference="psbp_reg")


def test_swept_settings_are_never_averaged_together():
    parts = []
    for n_train in (1000, 500):
        for decay in (10, 2):
            part = one_method(rmspe_test=[n_train + decay] * 2).assign(method=f"m[decay={decay}]")
            part.insert(0, "n_train", n_train)
            part.insert(0, "method.decay", decay)
            parts.append(part)
    rows = figures(pd.concat(parts), {}).query("table == 'prediction'")
    assert list(rows["mean"]) == [502, 510, 1002, 1010]
    assert list(rows.n_train) == [500, 500, 1000, 1000]


def test_a_repeated_replicate_is_refused():
    frame = made_up_results()
    with pytest.raises(CapgmError, match="twice"):
        render_tables(pd.concat([frame, frame]))


def test_users_metrics_are_tabulated_and_paired_but_bookkeeping_is_not():
    frame = made_up_results().assign(mae=lambda fits: fits.rmspe_test / 2, data_seed=5, rhat=1.0)
    rows = figures(frame)
    assert set(rows.query("table == 'other'").metric) == {"mae"}
    assert "mae" in set(rows.query("table == 'paired'").metric)


def test_real_data_gets_posterior_counts_with_intervals():
    text = render_tables(one_method(n_oc_mean=[5.0, 6.0], n_oc_lower=[3, 4], n_oc_upper=[8, 10]))
    assert "5.50 [3.5, 9.0]" in text
    assert "Other metrics" not in text


def test_a_long_list_of_predictors_is_cut_in_print_and_whole_in_csv():
    frame = made_up_results(n_predictors=200, replicates=2)
    assert "Not shown: 192 predictors" in render_tables(frame, ABOUT)
    assert figures(frame).query("table == 'inclusion'").metric.nunique() == 201


def test_published_figures_follow_ours_and_are_labelled():
    frame = made_up_results(effects=[2.0])
    text = render_tables(frame, ABOUT, published=True)
    assert re.search(
        r"capgm-published .*\n +paper: CAPGM +1\.07 \(0\.01\) +1\.08 \(0\.01\) +-2974 \(7\)", text
    )
    assert "Parh and Gaskins" in text
    assert "paper" not in render_tables(frame, ABOUT)
    with pytest.raises(CapgmError, match="sim1 and sim2"):
        render_tables(frame, {"name": "mine"}, published=True)


def test_users_text_stays_text_in_every_format():
    frame = one_method(rmspe_test=[1.0]).assign(method="=a|b_ $5 & <i>\\input{x}\n\x1b[2J")
    assert "=a|b_ $5 & <i>\\input{x}  [2J" in render_tables(frame)
    assert r"=a\|b\_ \$5 \& \<i\>\\input{x}" in render_tables(frame, format="markdown")
    latex = render_tables(frame, format="latex")
    assert r"b\_ \$5 \& \textless{}i\textgreater{}\textbackslash{}input\{x\}" in latex
    assert "\"'=a|b_" in render_tables(frame, format="csv")


def test_latex_rows_fill_their_columns():
    latex = render_tables(fail(made_up_results(), [1]), ABOUT, "latex", published=True)
    tables = re.findall(r"\\begin\{tabular\}\{(\w+)\}\n\\toprule(.*?)\\bottomrule", latex, re.DOTALL)
    assert len(tables) == 8
    for alignment, body in tables:
        for row in body.split(r"\\")[:-1]:
            spanned = sum(int(count) - 1 for count in re.findall(r"multicolumn\{(\d+)", row))
            assert row.count("&") + 1 + spanned == len(alignment)


def test_a_long_latex_table_continues_in_a_second_float():
    frame = made_up_results(effects=range(10), replicates=1)[
        ["effect", "replicate", "method", "status", "rmspe_test"]
    ]
    latex = render_tables(frame, ABOUT, "latex")
    first, second = latex.split(r"\begin{table}")[1:3]
    assert "Prediction, continued" in second
    assert (first.count("psbp-reg"), second.count("psbp-reg")) == (9, 1)


def record(method, replicate=1, **fields):
    outcome = {"status": "ok", "converged": None, "error": None, "seconds": 1.0, "cpu_seconds": 1.0}
    factors = {"effect": 1, "replicate": replicate, "method": method}
    fit = {"fit": f"{method}{replicate}", "factors": factors, "metrics": {"rmspe_test": 1.0 + replicate}}
    return fit | outcome | fields


def from_records(records):
    return collect_results(records, {"planned": len(records), "methods": ["cam", "oracle", "mine"]})


@pytest.mark.parametrize("format", FORMATS)
def test_the_reader_is_told_which_cam_had_the_true_groups(format):
    named = record("cam", parameters={"method.name": "cam", "method.groups": '["X1"]'})
    oracle = record("oracle", parameters={"method.name": "cam"})
    for records, is_told in [([named], False), ([named, oracle], True), ([record("cam")], False)]:
        assert ("true groups" in render_tables(*from_records(records), format)) == is_told
    for records, is_told in [([named], False), ([named, oracle], True)]:
        stored = read_csv(io.StringIO(to_csv(from_records(records).frame)))
        text = render_tables(stored, format=format)
        assert ("true groups" in text) == is_told
        assert "cam was given" not in text
    assert render_tables(*from_records([named, oracle])).count("oracle was given the true groups.") == 2


def test_a_file_that_does_not_record_cams_groups_says_so_for_simulated_data_only():
    assert "cam was given the true groups, unless" in render_tables(made_up_results(replicates=1))
    assert "true groups" not in render_tables(one_method(rmspe_test=[1.0]).assign(method="cam"))


def test_warnings_are_counted_by_message_and_blanks_give_their_reason():
    records = [
        record("mine", n, notices=["slow", f"odd {n % 2}"], blanks={"lpds_test": "No density."})
        for n in (1, 2, 3)
    ]
    text = render_tables(*from_records([*records, record("cam", metrics={"lpds_test": -5.0})]))
    assert re.findall(r"mine +(slow|odd \d) +(\d)", text) == [("slow", "3"), ("odd 1", "2"), ("odd 0", "1")]
    assert "No test LPDS for mine: No density." in " ".join(text.split())
    assert not {"given", "blanks", "notices"} & set(from_records([record("mine")]).frame)
