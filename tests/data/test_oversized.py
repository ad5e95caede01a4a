"""A small file that unpacks to too much is refused before it is unpacked or parsed."""

import gzip
import struct
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from capgm.data.reading import limits
from capgm.data.reading.reader import read_table
from capgm.errors import CapgmError
from tests.support.saved_tables import ods_cell, ods_row, patients, saved_ods_rows, saved_xlsx
from tests.support.tables import saved

SHEET = "xl/worksheets/sheet1.xml"


def with_rows(folder, rows):
    """A workbook of 40 patients, with more XML after their rows."""
    path = folder / "longer.xlsx"
    with (
        zipfile.ZipFile(saved_xlsx(folder, patients())) as old,
        zipfile.ZipFile(path, "w", 8, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    return path


def test_empty_formatted_rows_are_not_parsed(tmp_path):
    rows = b"".join(b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (row, row) for row in range(42, 60_000))
    assert len(read_table(with_rows(tmp_path, rows + b"<row><never closed"))) == 40


@pytest.mark.parametrize(
    "rows, message",
    [
        (
            lambda: b'<row><c t="inlineStr"><is><t>' + b"a" * 24_000_000 + b"</t></is></c></row>",
            "longer than",
        ),
        (lambda: b"<row><c><v>1</v></c></row>" * 2_100_000, "2,000,000 rows"),
    ],
)
def test_workbooks(tmp_path, monkeypatch, rows, message):
    path = with_rows(tmp_path, rows())
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(CapgmError, match=message):
        read_table(path)


@pytest.mark.parametrize("size, message", [(3_000_000_000, "limit of 1,000 MB"), (900_000_000, "250 times")])
def test_a_workbook_is_refused_by_the_size_that_it_states(tmp_path, size, message):
    data = bytearray(saved_xlsx(tmp_path, patients()).read_bytes())
    struct.pack_into("<I", data, data.rindex(SHEET.encode()) - 22, size)
    with pytest.raises(CapgmError, match=message):
        read_table(saved(tmp_path, bytes(data)))


@pytest.mark.parametrize(
    "n_rows, n_columns, message",
    [(10**9, 2, "2,000,000 rows"), (10**6, 1000, "25,000,000 cells"), (1, 10**9, "100,000 cells")],
)
def test_repeats_in_an_opendocument(tmp_path, n_rows, n_columns, message):
    cell = ods_cell(1).replace("/>", f' table:number-columns-repeated="{n_columns}"/>')
    with pytest.raises(CapgmError, match=message):
        read_table(saved_ods_rows(tmp_path, [ods_row([ods_cell("x")]), ods_row([cell], n_rows)]))


def test_compressed_text_past_the_cell_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100_000)
    path = saved(tmp_path, gzip.compress(b"a,b\n" + b"0,1\n" * 60_000))
    assert len(read_table(path, columns=["a"])) == 60_000
    monkeypatch.delattr("capgm.data.reading.layout.grid._columns")
    with pytest.raises(CapgmError, match="limit of 100,000 cells"):
        read_table(path)


def test_empty_lines_and_lines_within_a_cell_are_not_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    assert len(read_table(saved(tmp_path, 'x,y\n1,"' + "a\n" * 500 + '"\n' + ",\r\n" * 500))) == 1


def test_text_of_one_endless_line(tmp_path):
    with pytest.raises(CapgmError, match="longer than the limit of 20 MB"):
        read_table(saved(tmp_path, gzip.compress(b"0," * 500_000) * 30))


@pytest.mark.parametrize("suffix", ["gz", "zip", "parquet", "feather", "zsav"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, suffix):
    frame, path = pd.DataFrame({"x": np.arange(20_000) / 7}), tmp_path / f"a.{suffix}"
    if suffix == "zsav":
        pyreadstat.write_sav(frame, path, compress=True)
    else:
        getattr(frame, "to_csv" if suffix in ("gz", "zip") else f"to_{suffix}")(path)
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 150_000)
    with pytest.raises(CapgmError, match="unpacks to more than the limit|larger than the limit"):
        read_table(path)


def test_one_long_text_in_every_row(tmp_path):
    column = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["a" * 100_000])
    pq.write_table(
        pa.table({"x": column}), tmp_path / "a.parquet", store_schema=False, write_statistics=False
    )
    with pytest.raises(CapgmError, match="unpacks to more than the limit"):
        read_table(tmp_path / "a.parquet")


@pytest.mark.parametrize("n_rows, n_columns, message", [(10**9, 1, "rows"), (10**6, 500, "cells")])
def test_rds_is_refused_by_its_first_bytes(tmp_path, n_rows, n_columns, message):
    start = b"X\n" + struct.pack(">7i", 2, 0x40000, 0x20300, 0x313, n_columns, 14, n_rows)
    with pytest.raises(CapgmError, match=f"more than the limit of .* {message}"):
        read_table(saved(tmp_path, gzip.compress(start)))


def test_a_sequence_that_r_stores_as_three_numbers(request):
    with pytest.raises(CapgmError, match="2,000,000 rows"):
        read_table(request.path.parents[1] / "fixtures" / "tables" / "billion-rows.rds")
