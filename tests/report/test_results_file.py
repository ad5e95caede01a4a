"""A results file that has been through other programs gives the same tables, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

from capgm.common.csv_text import to_csv
from capgm.errors import CapgmError, CapgmWarning
from capgm.report.tables import render_tables
from capgm.workflows.sources import read_source
from tests.support.made_up_results import fail, made_up_results


def results():
    """`noise` is a setting that only its place marks as one, and `hit` a metric with as few values."""
    parts = [made_up_results(("capgm", "NA", "dp"), replicates=3, n_predictors=3) for _ in range(2)]
    parts[1]["rmspe_test"] += 1
    for part, noise in zip(parts, (0.5, 2.0), strict=True):
        part.insert(1, "noise", noise)
    frame = pd.concat(parts, ignore_index=True).assign(hit=np.arange(36) % 5 // 4 * 1.0)
    frame["fit"] = [f"{row:015x}a" for row in frame.index]
    frame.loc[frame.method == "dp", "converged"] = False
    frame = frame.drop(columns=["rmspe_train", "n_oc_1pct", "tree_depth", "n_dc", "ari_group", "ari_oc"])
    return fail(frame, [4], "RuntimeError: no luck")


FRAME = results()


def tables(path):
    return render_tables(*read_source(path))


def spelled(frame, **words):
    return frame.assign(converged=frame["converged"].map({True: words["true"], False: words["false"]}))


WRITERS = {
    "pandas": lambda frame, path: frame.to_csv(path),
    "pandas twice": lambda frame, path: frame.rename_axis("Unnamed: 0").reset_index().to_csv(path),
    "R": lambda frame, path: spelled(frame, true="TRUE", false="FALSE").to_csv(path, na_rep="NA", quoting=2),
    "R twice": lambda frame, path: frame.rename_axis("X").to_csv(path),
    "write.table": lambda frame, path: frame.to_csv(path, sep=" ", na_rep="NA", index_label=False, quoting=2),
    "German Excel": lambda frame, path: spelled(frame, true="WAHR", false="FALSCH").to_csv(
        path, sep=";", decimal=",", index=False, encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "UTF-16": lambda frame, path: frame.to_csv(path, sep="\t", index=False, encoding="utf-16"),
    "capitals": lambda frame, path: (
        frame.assign(status=frame.status.str.upper())
        .rename(columns=lambda name: name.upper())
        .to_csv(path, index=False)
    ),
    "reversed": lambda frame, path: frame.iloc[:, ::-1].to_csv(path, index=False),
    "alphabetical": lambda frame, path: frame.sort_index(axis=1).to_csv(path, index=False),
    "added in front": lambda frame, path: (
        frame.assign(batch="a", kind=frame.method.str[0]).set_index(["batch", "kind"]).to_csv(path)
    ),
    "added behind": lambda frame, path: frame.assign(comment="checked").to_csv(path, index=False),
    "workbook": lambda frame, path: frame.to_excel(path.with_suffix(".xlsx")),
    "Parquet": lambda frame, path: frame.to_parquet(path.with_suffix(".parquet")),
}


@pytest.fixture(scope="module")
def expected():
    return render_tables(FRAME, {"name": "mine", "methods": ["capgm", "NA", "dp"]})


@pytest.mark.parametrize("program", WRITERS)
def test_the_tables_are_the_same(program, tmp_path, expected):
    WRITERS[program](FRAME, tmp_path / "mine.csv")
    assert tables(next(tmp_path.iterdir())) == expected


def test_copied_rows_count_once(tmp_path, expected):
    (tmp_path / "mine.csv").write_text(to_csv(FRAME) + to_csv(FRAME[:5], header=False))
    with pytest.warns(CapgmWarning, match="exact copies"):
        assert tables(tmp_path / "mine.csv") == expected


def test_a_row_of_totals_is_no_fit(tmp_path):
    (tmp_path / "mine.csv").write_text("replicate,method,status,mae\n1,a,ok,3\n2,a,Ok.,4\nMax,,,4\n")
    with pytest.warns(CapgmWarning, match="row 4"):
        assert list(read_source(tmp_path / "mine.csv").frame.mae) == [3, 4]


@pytest.mark.parametrize("separator", [" ", "\t"])
def test_quotation_marks_as_write_table_escapes_them(separator, tmp_path):
    rows = [
        ['"replicate"', '"method"', '"status"', '"notices"'],
        ['"1"', "1", '"a"', '"ok"', r'"[\"x, y\", \"z\"]"'],
    ]
    rows.append(['"2"', "2", '"a"', '"ok"', '""'])
    (tmp_path / "mine.txt").write_text("".join(separator.join(row) + "\n" for row in rows))
    assert list(read_source(tmp_path / "mine.txt").frame.notices.dropna()) == ['["x, y", "z"]']


def test_a_key_that_became_a_number_is_not_offered_for_replay(tmp_path):
    (tmp_path / "mine.csv").write_text(to_csv(FRAME).replace(FRAME.fit[4], "4.1E+15"))
    frame = read_source(tmp_path / "mine.csv").frame
    assert list(frame.fit.isna()) == [row == 4 for row in range(36)]
    assert "E+15" not in tables(tmp_path / "mine.csv")


def test_a_percentage_is_a_share(tmp_path):
    (tmp_path / "mine.csv").write_text("replicate,method,status,coverage_y\n1,a,ok,95%\n2,a,ok,90.5%\n")
    assert list(read_source(tmp_path / "mine.csv").frame.coverage_y) == [0.95, 0.905]


def test_methods_keep_their_order_when_one_skips_a_scenario(tmp_path):
    (tmp_path / "mine.csv").write_text(to_csv(FRAME.query("not (method == 'NA' and effect == 1)")))
    assert read_source(tmp_path / "mine.csv").about["methods"] == ["capgm", "NA", "dp"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: pd.concat([frame, frame[:1].assign(rmspe_test=9.0, hit=1.0)]), "twice.*rows 2, 38"),
        (lambda frame: frame.drop(columns="noise"), "twice"),
        (lambda frame: frame[:0], "no rows of results"),
        (lambda frame: frame.assign(status="success"), "Row 2 has the status 'success'"),
        (lambda frame: frame.assign(converged="maybe"), "row 2 has 'maybe'"),
        (lambda frame: frame.assign(rmspe_test=["01.Mai", *frame.rmspe_test[1:]]), "row 2 has '01.Mai'"),
        (
            lambda frame: frame.assign(replicate=[None, *frame.replicate[1:]]),
            "'replicate', which is empty in row 2",
        ),
    ],
)
def test_what_cannot_be_settled_is_refused(change, message, tmp_path):
    (tmp_path / "mine.csv").write_text(to_csv(change(FRAME)))
    with pytest.raises(CapgmError, match=message):
        tables(tmp_path / "mine.csv")
