"""However a table was saved, it reads as the clean file does, or the error says what to do."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from capgm.data.reading import limits
from capgm.data.reading.reader import read_table
from capgm.errors import CapgmError, CapgmWarning
from tests.support.tables import PEOPLE, saved

pytestmark = pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "tables"
CLEAN = PEOPLE.to_csv(index=False)
GERMAN = PEOPLE.to_csv(index=False, sep=";", decimal=",")
TABS = PEOPLE.to_csv(index=False, sep="\t")
WRITE_TABLE = PEOPLE.set_axis(list("1234")).to_csv(sep=" ", na_rep="NA", index_label=False, quoting=2)

SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABS.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "pipes": PEOPLE.to_csv(index=False, sep="|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("13749,5", "13.749,5").replace("2100,0", "2.100"),
    "thousands spaces": GERMAN.replace("1250000,0", "1\xa0250\xa0000"),
    "thousands commas": CLEAN.replace("1250000.0", '"1,250,000"').replace("2100.0", '"$2,100"'),
    "lakhs": CLEAN.replace("1250000.0", '"12,50,000"'),
    "typographic minus": CLEAN.replace("-3.25", "\u22123.25"),
    "accounting minus": CLEAN.replace("-3.25", "(3.25)"),
    "trailing minus": CLEAN.replace("-3.25", "3.25-"),
    "full-width digits": CLEAN.replace("42.9", "４２．９"),
    "separator line": "sep=;\n" + GERMAN,
    "title": "Survey of 2020, first wave\n\n" + CLEAN,
    "padded title": "Survey;;;\nExported;2020;;\n;;;\n" + GERMAN,
    "group names": "Outcome,Person,Person,Person\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,,\n  \n",
    "totals and a note": CLEAN + "Total,70.75,1265849.5,\nSource: made up\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("Köln ,", "Köln,").replace('"\n', '" \n'),
    "letter case": CLEAN.replace("visits,age", "VISITS,Age"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "pandas index": PEOPLE.to_csv(),
    "pandas index saved twice": PEOPLE.reset_index(names="Unnamed: 0").to_csv(),
    "write.table": WRITE_TABLE,
    "write.table with tabs": PEOPLE.to_csv(sep="\t", index_label=False, na_rep="NA"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ["NA", "n/a", "NaN", "NULL", ".", "#N/A", "-", ".d", "None"]
    },
}


def assert_people(table):
    table = table.rename(columns=str.lower).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, PEOPLE.astype({"city": "category"}), check_exact=True)


@pytest.mark.parametrize("how", SAVED_AS)
def test_text_files(tmp_path, how):
    assert_people(read_table(saved(tmp_path, SAVED_AS[how])))


@pytest.mark.parametrize(
    "name, write",
    [
        ("a.xlsx", lambda path: PEOPLE.to_excel(path)),
        ("a.xlsx", lambda path: PEOPLE.to_excel(path, index=False, startrow=3, startcol=2)),
        ("a.parquet", lambda path: PEOPLE.set_axis([7, 3, 9, 1]).to_parquet(path)),
        ("a.dta", lambda path: PEOPLE.astype({"age": "float32"}).to_stata(path, write_index=False)),
        ("wrong-suffix.csv", lambda path: PEOPLE.to_stata(path, write_index=False, version=118)),
    ],
)
def test_binary_files(tmp_path, name, write):
    write(tmp_path / name)
    assert_people(read_table(tmp_path / name))


@pytest.mark.parametrize("name", ["people.xls", "people.xpt"])
def test_old_excel_and_sas(name):
    assert_people(read_table(FIXTURES / name))


def test_sas_rows_that_end_in_blank_text_are_kept():
    assert read_table(FIXTURES / "blank-end.xpt")["y"].tolist() == [1, 2, 3, 4]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    table = read_table(saved(tmp_path, 'Title\n\nx,note\n1,"two\nlines"\n\n2,b\n'))
    assert table.index.tolist() == [4, 6]


@pytest.mark.parametrize(
    "encoding, cities",
    [
        ("cp1252", ["Conceição", "mäßig", "Größe", "Nações"]),
        ("cp1251", ["Москва", "Новосибирск", "Казань", "Самара"]),
        ("cp932", ["東京都", "さいたま市", "大阪", "京都"]),
    ],
)
def test_a_guessed_code_page_is_announced(tmp_path, encoding, cities):
    path = saved(tmp_path, PEOPLE.assign(city=cities).to_csv(index=False).encode(encoding))
    with pytest.warns(CapgmWarning, match="--encoding"):
        assert read_table(path)["city"].tolist() == cities


def test_the_sheet_of_data_is_found_and_another_can_be_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["made up"]}).to_excel(book, sheet_name="Read me", index=False)
        PEOPLE.to_excel(book, sheet_name="2020", index=False)
        PEOPLE.head(2).to_excel(book, sheet_name="2021", index=False)
    with pytest.warns(CapgmWarning, match="'2020' was read.*--sheet"):
        assert_people(read_table(tmp_path / "a.xlsx"))
    assert len(read_table(tmp_path / "a.xlsx", sheet="2021")) == 2
    with pytest.raises(CapgmError, match="no sheet '2022'.*'2021'"):
        read_table(tmp_path / "a.xlsx", sheet="2022")


def test_a_decimal_mark_applies_only_to_numbers_stored_as_text(tmp_path):
    pd.DataFrame({"x": [1.234, "2,5", "1.000"], "y": [1, 2, 3]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert read_table(tmp_path / "a.xlsx", decimal=",")["x"].tolist() == [1.234, 2.5, 1000]


@pytest.mark.parametrize(
    "content, message, option, expected",
    [
        ("x;y\n1.234;1\n950;2\n", r"'x', row 2.*'1.234'.*--decimal", {"decimal": ","}, [1234, 950]),
        ("x\ty\n1,234\t1\n950\t2\n", r"'x', row 2.*--decimal", {"decimal": ","}, [1.234, 950]),
        (
            "x,y\n01/07/2021,1\n",
            "day or the month.*%d/%m/%Y",
            {"date_format": "%d/%m/%Y"},
            [2021 + 181 / 365],
        ),
        ("x,y\n1,2\n2,3\nabout 3,4\n", "'x'.*row 4 has 'about 3'", {"missing": "about 3"}, [1, 2, np.nan]),
        (
            "x,y\n1,Zürich\n2,Köln\n".encode() + b"3,\xe9\n",
            "Line 4.*--encoding",
            {"encoding": "cp1252"},
            [1, 2, 3],
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(tmp_path, content, message, option, expected):
    path = saved(tmp_path, content)
    with pytest.raises(CapgmError, match=message):
        read_table(path)
    np.testing.assert_allclose(read_table(path, **option)["x"], expected)


@pytest.mark.parametrize("content, expected", [('x,y\n"1,234",1\n', 1234), ("x;y\n1,234;1\n", 1.234)])
def test_a_mark_taken_from_custom_is_announced(tmp_path, content, expected):
    with pytest.warns(CapgmWarning, match="--decimal"):
        assert read_table(saved(tmp_path, content))["x"].tolist() == [expected]


def test_other_columns_settle_a_doubtful_mark(tmp_path):
    assert read_table(saved(tmp_path, "x;y\n1.234;0,5\n"))["x"].tolist() == [1234]


@pytest.mark.parametrize(
    "content, names, n_rows",
    [
        ("home town\nNew York\nSan Jose\n", ["home town"], 2),
        ("Title\nx,y\n1,2\n", ["x", "y"], 1),
        ("Exported,today\nBy,me\n\nx,y\n1,2\n", ["x", "y"], 1),
        (",a,b\nfirst,x,y\nsecond,x,z\n", ["a", "b"], 2),
        ("a,,c\n1,2,3\n", ["a", "column 2", "c"], 1),
        ("name,a,b\nAl B,1,2\nCy D,,\n", ["name", "a", "b"], 2),
    ],
)
def test_narrow_and_sparse_tables(tmp_path, content, names, n_rows):
    table = read_table(saved(tmp_path, content))
    assert (list(table), len(table)) == (names, n_rows)


def test_numbers_can_be_column_names(tmp_path):
    assert list(read_table(saved(tmp_path, "0,1,y\n0.5,2,3\n1,2,4\n"))) == ["0", "1", "y"]
    assert list(read_table(saved(tmp_path, "town,2019,2020\na,1,2\nb,5,9\n"))) == ["town", "2019", "2020"]
    path = saved(tmp_path, "2019,2020\n1,2\n")
    with pytest.raises(CapgmError, match="Row 1 looks like data.*--header-row 1"):
        read_table(path)
    assert list(read_table(path, header_row=1)) == ["2019", "2020"]


@pytest.mark.parametrize(
    "content, name, message",
    [
        ("", "a.csv", "empty"),
        ("x,y\n", "a.csv", "no rows"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "a.csv", "Row 3 has 2 cell"),
        ("x,y\n1,2\n4,5,6\n6,7\n", "a.csv", "Row 3 has 3 cell"),
        ('x,y\n1,a\n2,"b\n3,c\n', "a.csv", "Row 3.*quotation mark"),
        ("x,y,x\n1,2,3\n4,5,6\n", "a.csv", "Columns 1, 3 are all named 'x'"),
        ("x;y\n1,5;1\n2,5;1\n3.5;1\n", "a.csv", "row 4 has '3.5'.*--decimal"),
        ("x,y\nkg,cm\n1,2\n3,4\n", "a.csv", "row 2 has 'kg'.*units"),
        (b"PK\x03\x04broken", "a.xlsx", "cannot be read as Excel"),
        (b"PAR1broken", "a.parquet", "cannot be read as Parquet"),
        (b"<stata_dta>broken", "a.dta", "cannot be read as Stata"),
        (bytes(range(256)) * 4, "a.bin", "not a table"),
        (b"$FL2@(#) broken", "a.sav", "cannot be read as SPSS"),
    ],
)
def test_a_broken_file_is_named_with_the_cause(tmp_path, content, name, message):
    with pytest.raises(CapgmError, match=f"{name}: .*{message}"):
        read_table(saved(tmp_path, content, name))


def test_a_name_is_found_whatever_stands_for_its_spaces(tmp_path):
    path = saved(tmp_path, "blood.pressure,age_at entry,a_b,a.b\n1,2,3,4\n")
    assert list(read_table(path, columns=["Blood pressure", "age_at_entry", "A.B"]).iloc[0]) == [1, 2, 4]


def test_only_the_chosen_columns_need_be_readable(tmp_path):
    path = saved(tmp_path, "x,Y ,junk\n1,2,3\n4,5,6\n7,8,oops\n")
    assert list(read_table(path, columns=["y", "X"])) == list(read_table(path, exclude="JUNK")) == ["x", "Y"]
    with pytest.raises(CapgmError, match="no column 'jung'. Did you mean 'junk'"):
        read_table(path, exclude=["jung"])


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
@pytest.mark.parametrize("kind", ["csv", "parquet", "stata", "excel"])
def test_size_limits(tmp_path, monkeypatch, limit, kind):
    path = tmp_path / {"stata": "a.dta", "excel": "a.xlsx"}.get(kind, "a")
    getattr(PEOPLE, f"to_{kind}")(path)
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(CapgmError, match="limit (of|is) 3"):
        read_table(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1)
    with pytest.raises(CapgmError, match="limit of 1,000 MB"):
        read_table(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "option",
    [{"encoding": "hex"}, {"separator": ";;"}, {"decimal": "x"}, {"header_row": 0}, {"header_row": 9}],
)
def test_a_wrong_option_is_quoted(tmp_path, option):
    with pytest.raises(CapgmError, match=f"[ ']{next(iter(option.values()))}[ .']"):
        read_table(saved(tmp_path, CLEAN), **option)
