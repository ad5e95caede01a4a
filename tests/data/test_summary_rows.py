"""Rows that are not data: totals, means and descriptions of the columns. And rows that only look so."""

import numpy as np
import pandas as pd
import pytest

from capgm.data.dataset import read_for_prediction
from capgm.data.reading.cells.kinds import NUMBER, ColumnType
from capgm.data.reading.options import ReadOptions
from tests.support.saved_tables import patients, read_noting, saved_xlsx
from tests.support.tables import saved

NUMBERS = patients()
NAMED = NUMBERS.assign(name=[f"Pt {number}" for number in range(40)])[["name", *NUMBERS]]
SUMS, MEANS = NUMBERS.sum().round(2), NUMBERS.mean().round(2)
RESECTIONS = NUMBERS.assign(resection=["Partial", "Total"] * 20)[["resection", *NUMBERS]]


def with_rows(frame, *rows):
    return pd.concat([frame, pd.DataFrame([dict(row) for row in rows])], ignore_index=True)


def read(folder, frame, **options):
    return read_noting(saved(folder, frame.to_csv(index=False)), **options)


SUMMARISED = {
    "sum": with_rows(NAMED, {"name": "Sum", **SUMS}),
    "mean": with_rows(NAMED, {"name": "Average", **MEANS}),
    "rounded mean": with_rows(NAMED, {"name": "Mittelwert", **MEANS.round()}),
    "unknown label": with_rows(NAMED, {"name": "Keskiarvo", **MEANS}),
    "label last": with_rows(NAMED, {"name": "Összesen", **SUMS})[["y", "age", "bmi", "name"]],
    "sum without a label": with_rows(NUMBERS, SUMS),
    "mean without a label": with_rows(NUMBERS, MEANS),
    "one sum": with_rows(NUMBERS, {"y": SUMS["y"]}),
    "label among numbers": with_rows(NUMBERS, {**SUMS, "age": "Jumlah"}),
    "sums and means": with_rows(NAMED, {"name": "All", **MEANS, "y": SUMS["y"]}),
    "a ratio among sums": with_rows(NAMED, {"name": "All", **SUMS, "bmi": 1.5}),
    "stale total": with_rows(NAMED, {"name": "Total", **SUMS * 1.25}),
    "total that is a category too": with_rows(RESECTIONS, {"resection": "Total", **SUMS}),
    "describe": pd.concat([NAMED, NUMBERS.describe().round(3).reset_index(names="name")]),
    "first": pd.concat([pd.DataFrame([{"name": "Nation", **SUMS}]), NAMED]),
    "sorted in": with_rows(NAMED, {"name": "Pooled", **SUMS}).iloc[[*range(9), 40, *range(9, 40)]],
    "subtotals": with_rows(
        pd.concat(with_rows(NAMED[i : i + 10], NUMBERS[i : i + 10].sum().round(2)) for i in (0, 10, 20, 30)),
        SUMS,
    ),
}


@pytest.mark.parametrize("case", SUMMARISED)
def test_summary_rows_are_skipped_with_a_notice(tmp_path, case):
    table, notices = read(tmp_path, SUMMARISED[case])
    assert table["y"].tolist() == NUMBERS["y"].tolist()
    assert "Skipped row" in notices and "--summary-rows 0" in notices


def test_in_any_format_and_whichever_columns_are_read(tmp_path):
    frame = SUMMARISED["mean"]
    frame.to_parquet(tmp_path / "a.parquet")
    german = saved(tmp_path, frame.to_csv(index=False, sep=";", decimal=","))
    for path in (tmp_path / "a.parquet", saved_xlsx(tmp_path, frame), german):
        assert len(read_noting(path, columns=["age", "y"])[0]) == 40


def test_a_sum_of_digits_that_the_export_dropped(tmp_path):
    exact = NUMBERS + np.random.default_rng(1).uniform(0, 0.01, NUMBERS.shape)
    assert len(read(tmp_path, with_rows(exact, exact.sum()).round(2))[0]) == 40


SCORES = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (40, 30))).add_prefix("q")
DATA = {
    "total is a category": RESECTIONS,
    "average is a category": with_rows(
        RESECTIONS.replace("Total", "Average"), {"resection": "Average", **MEANS.round()}
    ),
    "predictors filled in with means": with_rows(NUMBERS, {**MEANS, "y": 13.37}),
    "an outlier": with_rows(NUMBERS, {"age": 50, "bmi": 22.2, "y": 99999}),
    "a repeated last row": with_rows(NUMBERS.cumsum().round(2), SUMS),
    "the highest score throughout": with_rows(SCORES, SCORES.max()[1:]),
    "the middle score throughout": with_rows(SCORES, SCORES.median()),
    "zeros throughout": with_rows((SCORES == 1) * 1, SCORES.min() * 0),
    "a short grid": pd.DataFrame({"x": [10.5, 21, 31.5], "z": [100, 200, 300]}),
    "each row twice": NUMBERS.loc[NUMBERS.index.repeat(2)],
}


@pytest.mark.parametrize("case", DATA)
def test_rows_of_data_stay(tmp_path, case):
    table, notices = read(tmp_path, DATA[case])
    assert len(table) == len(DATA[case]) and "Skipped" not in notices


def test_a_label_alone_drops_no_row_and_the_user_can_decide(tmp_path):
    frame = with_rows(NAMED, {"name": "Total", "age": 46, "bmi": 32.6, "y": 7.65})
    table, notices = read(tmp_path, frame)
    assert len(table) == 41 and "Row 42 may be a summary" in notices and "--summary-rows 1" in notices
    assert len(read(tmp_path, frame, summary_rows=1)[0]) == 40
    assert len(read(tmp_path, SUMMARISED["sum"], summary_rows=0)[0]) == 41


def test_predictions_are_made_at_the_means_and_for_a_category_called_total(tmp_path):
    types = dict.fromkeys(NUMBERS, NUMBER)
    path = saved(tmp_path, SUMMARISED["mean without a label"].to_csv(index=False))
    assert len(read_for_prediction(path, types, ReadOptions())[1]) == 41
    types = {"resection": ColumnType("category", ("Partial", "Total")), "age": NUMBER, "bmi": NUMBER}
    path = saved(tmp_path, "resection,age,bmi\nPartial,50,20.1\nPartial,70,30.1\nTotal,60,25.1\n")
    assert len(read_for_prediction(path, types, ReadOptions())[1]) == 3


SURVEY = NUMBERS.assign(sex=["f", "m"] * 20).to_csv(index=False).splitlines(keepends=True)
IMPORT_IDS = ",".join(f'"{{""ImportId"":""Q{number}""}}"' for number in range(4))


@pytest.mark.parametrize(
    "rows, skipped",
    [
        (f"Your age?,Your BMI?,Score,Your sex?\n{IMPORT_IDS}\n", "rows 2, 3"),
        ("1. Wie alt sind Sie?,2. BMI,3. Punkte,4. Geschlecht\n", "row 2"),
        ("years,kg/m2,,\n", "row 2"),
        ("-,-,---,\n", "row 2"),
    ],
)
def test_descriptions_below_the_header_are_skipped(tmp_path, rows, skipped):
    table, notices = read_noting(saved(tmp_path, SURVEY[0] + rows + "".join(SURVEY[1:])))
    assert table["y"].tolist() == NUMBERS["y"].tolist() and f"Skipped {skipped}," in notices


@pytest.mark.parametrize("row", ["refused,refused,refused,\n", "NA,missing,,f\n", "refused,unknown,lost,f\n"])
def test_a_first_row_without_numbers_may_be_data(tmp_path, row):
    path = saved(tmp_path, SURVEY[0] + row + "".join(SURVEY[1:]))
    assert len(read_noting(path, categorical=list(NUMBERS))[0]) == 41


def test_an_empty_margin_goes_unmentioned_and_a_note_within_it_is_skipped(tmp_path):
    NUMBERS.to_excel(tmp_path / "a.xlsx", index=False, startrow=1, startcol=2)
    table, notices = read_noting(tmp_path / "a.xlsx")
    assert list(table) == list(NUMBERS) and notices == ""
    text = "".join(f",{line}" for line in [*SURVEY, "Source: made up,,,\n"])
    assert len(read_noting(saved(tmp_path, text))[0]) == 40


def test_a_repeated_header_is_skipped(tmp_path):
    table, notices = read_noting(saved(tmp_path, "".join(SURVEY * 2)))
    assert len(table) == 80 and "row 42, where the column names are repeated" in notices
