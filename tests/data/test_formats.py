"""Each format gives the same table, or is refused by its name."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from capgm.data.reading.reader import read_table
from capgm.errors import CapgmError
from tests.support.saved_tables import saved_ods, saved_xlsx
from tests.support.tables import PEOPLE, saved

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "tables"
GRADES = pd.Categorical(["poor", "good", "fair"], ["poor", "fair", "good"], ordered=True)
SHOWN = pd.DataFrame({"share": [5.0, 7.0, 50.0], "day": [2020.5, 2021, 2022], "time": [8, 9.5, 16.25]})
DAYS = [datetime.date(2020, 7, 2), datetime.date(2021, 1, 1), datetime.date(2022, 1, 1)]
TIMES = [datetime.time(8), datetime.time(9, 30), datetime.time(16, 15)]
STORED = pd.DataFrame({"share": [0.05, 0.07, 0.5], "day": DAYS, "time": TIMES})


def write_arrow(frame, path, new=pa.ipc.new_file, **options):
    table = pa.Table.from_pandas(frame)
    with new(str(path), table.schema, options=pa.ipc.IpcWriteOptions(**options)) as file:
        file.write_table(table, max_chunksize=2)


WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": partial(pyreadstat.write_sav, compress=True),
    "xpt": partial(pyreadstat.write_xport, file_format_version=8),
    "arrow": write_arrow,
    "feather": partial(write_arrow, compression="zstd"),
    "arrows": partial(write_arrow, new=pa.ipc.new_stream, compression="lz4"),
    "ods": lambda frame, path: saved_ods(path.parent, frame),
    "xlsx": partial(pd.DataFrame.to_excel, index=False),
    "dta": partial(pd.DataFrame.to_stata, write_index=False),
    "parquet": pd.DataFrame.to_parquet,
    "csv": partial(pd.DataFrame.to_csv, index=False),
}


def written(folder, frame, suffix):
    WRITERS[suffix](frame, folder / f"table.{suffix}")
    return folder / f"table.{suffix}"


def zipped(data, **others):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"data/table": data, "__MACOSX/._table": b"x", **others}.items():
            archive.writestr(name, content)
    return packed.getvalue()


def assert_table(path, expected, **options):
    table = read_table(path, **options).rename(columns=str.lower).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_plain_and_compressed(tmp_path, suffix):
    data = written(tmp_path, PEOPLE, suffix).read_bytes()
    for pack in (bytes, gzip.compress, bz2.compress, lzma.compress, zipped):
        assert_table(saved(tmp_path, pack(data), "packed"), PEOPLE.astype({"city": "category"}))


@pytest.mark.parametrize("suffix", sorted(set(WRITERS) - {"csv", "arrows"}))
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    data = written(tmp_path, PEOPLE, suffix).read_bytes()
    with pytest.raises(CapgmError, match="cannot be read as"):
        read_table(saved(tmp_path, data[:-50], "cut"))


@pytest.mark.parametrize("name", ["people.rds", "people.sas7bdat"])
def test_files_that_python_does_not_write(name):
    assert_table(FIXTURES / name, PEOPLE.astype({"city": "category"}))


def test_spss_portable(tmp_path):
    pyreadstat.write_por(PEOPLE[["visits", "income"]], tmp_path / "a.por")
    assert_table(tmp_path / "a.por", PEOPLE[["visits", "income"]])


def test_the_table_of_a_zip_archive_is_found_or_can_be_named(tmp_path):
    assert list(read_table(saved(tmp_path, zipped("x,y\n1,2\n", README="About it")))) == ["x", "y"]
    path = saved(tmp_path, zipped("x,y\n1,2\n", other="a,b\n1,2\n"))
    with pytest.raises(CapgmError, match="holds 'data/table', 'other'.*--sheet"):
        read_table(path)
    assert list(read_table(path, sheet="other")) == ["a", "b"]


def test_percentages_dates_and_times_mean_the_same_in_every_format(tmp_path):
    text = STORED.assign(share=["5%", "7%", "50%"])
    pyreadstat.write_xport(STORED, tmp_path / "a.xpt", variable_format={"share": "PERCENT8.1"})
    for path in (
        *(written(tmp_path, text, suffix) for suffix in ("csv", "sav", "parquet", "arrow")),
        saved_xlsx(tmp_path, STORED, share="0.0%"),
        saved_xlsx(tmp_path, STORED.assign(share=[5, 7, 50]), "quoted.xlsx", share='0"%"'),
        saved_ods(tmp_path, STORED, "percentage"),
        tmp_path / "a.xpt",
        FIXTURES / "shown.xls",
        FIXTURES / "shown.sas7bdat",
    ):
        assert_table(path, SHOWN)


@pytest.mark.parametrize("period", ["td", "tc", "tw", "tm", "tq", "th", "ty"])
def test_statas_periods(tmp_path, period):
    frame = pd.DataFrame({"day": pd.to_datetime(["1955-01-01", None, "2021-01-01"])})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"day": period}, write_index=False)
    np.testing.assert_array_equal(read_table(tmp_path / "a.dta")["day"], [1955, np.nan, 2021])


@pytest.mark.parametrize("suffix", ["arrow", "feather", "arrows"])
def test_an_ordered_dictionary_keeps_its_order(tmp_path, suffix):
    column = read_table(written(tmp_path, pd.DataFrame({"x": GRADES}), suffix))["x"]
    assert column.dtype == GRADES.dtype and column.tolist() == list(GRADES)


def test_the_classes_of_r():
    table = read_table(FIXTURES / "classes.rds", exclude=["nested"])
    assert table["grade"].dtype == GRADES.dtype and table["grade"].tolist() == list(GRADES)
    assert table["day"].tolist() == table["moment"].tolist() == SHOWN["day"].tolist()
    assert table["time"].tolist() == SHOWN["time"].tolist()
    assert table["scaled"].tolist() == [-1, 0, 1] and table["id"].tolist() == ["1", "2", "3"]
    np.testing.assert_array_equal(table["flag"], [1, np.nan, 0])
    assert table["labelled"].cat.codes.tolist() == [0, 1, -1] and table["labelled"][2] == "yes"
    assert table["latin"].tolist() == ["Köln", "Bern", "Köln"]
    with pytest.raises(CapgmError, match="'nested' is a list.*--exclude"):
        read_table(FIXTURES / "classes.rds")


@pytest.mark.parametrize(
    "content, name",
    [
        (PEOPLE.to_json(orient="records", lines=True), r"JSON Lines \(NDJSON\)"),
        (PEOPLE.to_json(orient="records", indent=1), "JSON"),
        (PEOPLE.to_html(), "HTML"),
        (("<!DOCTYPE html>" + PEOPLE.to_html()).encode("utf-16"), "HTML"),
        (gzip.compress(PEOPLE.to_html().encode()), "HTML"),
        ('<?xml version="1.0"?><Workbook/>', "XML"),
        (gzip.compress(b"RDX3\nX\n"), r"an R workspace \(.RData\)"),
    ],
    ids=range(7),
)
def test_other_formats_are_refused_by_name(tmp_path, content, name):
    with pytest.raises(CapgmError, match=f"It is {name}, which is not read"):
        read_table(saved(tmp_path, content, "a.xls"))


@pytest.mark.parametrize("header", ["[mg],y", "<5,y", "BZh,y", "X", "PAR1,PAR2"])
def test_text_that_starts_like_another_format(tmp_path, header):
    row = ",".join("12"[: header.count(",") + 1])
    assert list(read_table(saved(tmp_path, f"{header}\n{row}\n"))) == header.split(",")
