"""Dates, times and their centuries."""

import datetime

import numpy as np
import pandas as pd
import pytest

from capgm.errors import CapgmError
from tests.support.saved_tables import read_noting, saved_xlsx
from tests.support.tables import saved_columns

DAYS = pd.to_datetime(["2020-07-02", "2021-01-01", "2021-12-31"])
YEARS = [2020.5, 2021, 2021 + 364 / 365]


def read(folder, values, name="x", **options):
    table, notices = read_noting(saved_columns(folder, **{name: values}, y=range(len(values))), **options)
    return table[name], notices


FORMS = (
    "%Y-%m-%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d %b %Y|%Y-%m-%d %H:%M|%d-%b-%y|%d%b%Y:%H:%M:%S|%m/%d/%y|%Y.%m.%d"
)
FORMS += "|%m/%d/%Y %I:%M %p|%A, %B %d, %Y|%Y-%m-%dT%H:%M:%S.000Z|%Y年%m月%d日"


@pytest.mark.parametrize(
    "text",
    [
        *(DAYS.strftime(form) for form in FORMS.split("|")),
        ["2. Juli 2020", "1er janvier 2021", "31 de diciembre de 2021"],
        ["2020-07-02T02:00+02:00", "2020-12-31 19:00:00-0500", "44561"],
    ],
    ids=lambda text: text[0],
)
def test_dates_become_years(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text)[0], YEARS, rtol=1e-12)


@pytest.mark.parametrize(
    "text", [["2021-01", "2021-07"], ["01/2021", "7/2021"], ["Jan-21", "Jul-21"], ["2021Q1", "2021Q3"]]
)
def test_a_month_or_a_quarter_is_its_first_day(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text)[0], [2021, 2021 + 181 / 365], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [["2009-10", "2010-11", "2011-12"], ["May", "June"], ["1.14.52", "2.45.77"], ["1:10", "1:20", "1:40"]],
)
def test_what_only_resembles_dates_and_times_is_categories(tmp_path, text):
    assert read(tmp_path, text)[0].tolist() == text


@pytest.mark.parametrize("options", [{}, {"date_format": "%d/%m/%y"}])
def test_two_digit_years_are_past_and_that_is_announced(tmp_path, options):
    years, notices = read(tmp_path, ["25/11/55", "02/02/68", "11/08/98", "01/01/04"], "born", **options)
    assert years.astype(int).tolist() == [1955, 1968, 1998, 2004]
    assert "1955 to 2004" in notices and "--last-year" in notices


def test_two_digit_years_may_run_on_into_the_future(tmp_path):
    years = [datetime.date.today().year + ahead for ahead in (-2, 0, 3)]
    text = [f"13-Jan-{year % 100}" for year in years]
    assert read(tmp_path, text, "due")[0].astype(int).tolist() == years
    assert read(tmp_path, text, "birth")[0].astype(int).tolist() == [*years[:2], years[2] - 100]
    assert read(tmp_path, ["13-Jan-55"], last_year=2060)[0].astype(int).tolist() == [2055]


@pytest.mark.parametrize(
    "text, message",
    [
        (["2021-01-01", "2021-02-30", "2021-03-01"], "'x' holds dates, but row 3 has '2021-02-30'"),
        (["1/23/21", "2/25/21", "soon"], "row 4 has 'soon'.*--date-format %m/%d/"),
        (["13/01/2021", "14/01/2021", "01/15/2021"], "row 4 has '01/15/2021'"),
        (["1/2/21", "3/4/21"], "the day or the month first.*%d/%m/%y or %m/%d/%y"),
        ([f"21/03/{day}" for day in range(10, 20)], "the day or the year first.*%y/%m/%d"),
        (["2021-01-01", "2021-02-03", "22303"], "row 4 has '22303'"),
    ],
)
def test_a_wrong_or_doubtful_date_is_named(tmp_path, text, message):
    with pytest.raises(CapgmError, match=message):
        read(tmp_path, text)


def test_numbers_are_dates_only_where_something_says_so(tmp_path):
    serials, digits = [44014, 44197, 44561], DAYS.strftime("%Y%m%d")
    years, notices = read(tmp_path, serials, "VisitDate")
    np.testing.assert_allclose(years, YEARS, rtol=1e-12)
    assert "44014 is 2020-07-02" in notices
    np.testing.assert_allclose(read(tmp_path, digits, "date")[0], YEARS, rtol=1e-12)
    np.testing.assert_allclose(read(tmp_path, digits, date_format="%Y%m%d")[0], YEARS, rtol=1e-12)
    np.testing.assert_allclose(read(tmp_path, serials, "admitted_on")[0], YEARS, rtol=1e-12)
    for name, options in (("salary", {}), ("updates", {}), ("date", {"numeric": "date"})):
        assert read(tmp_path, serials, name, **options)[0].tolist() == serials
    mixed = saved_xlsx(tmp_path, pd.DataFrame({"x": [DAYS[0], 44197, "31/12/2021"], "y": [1, 5, 2]}))
    np.testing.assert_allclose(read_noting(mixed)[0]["x"], YEARS, rtol=1e-12)


@pytest.mark.parametrize(
    "text, hours",
    [
        (["8:00", "09:30", "26:15"], [8, 9.5, 26.25]),
        (["12:30 AM", "12:30 pm", "9 p.m."], [0.5, 12.5, 21]),
        (["45:00", "1:30:00"], [0.75, 1.5]),
    ],
)
def test_times_become_hours(tmp_path, text, hours):
    assert read(tmp_path, text)[0].tolist() == hours
