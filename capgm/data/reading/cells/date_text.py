"""The year, month and day of a date, however it is written."""

import calendar
import re
from typing import NamedTuple

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = ("dmy", "mdy", "ymd")
# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any beginning of three letters will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_FILLERS = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th|er)\b| (of|de)(?= )|[日일月월]$|\.$"
)
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?(?:\2|[月월]) ?(\d{1,4})")
_GAP = r"[-/., ]*"
_NAMED = (
    rf"(?P<day>\d{{1,2}}){_GAP}(?P<month>[^\W\d]+){_GAP}(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>[^\W\d]+){_GAP}(?P<day>\d{{1,2}})[-/, ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d{{4}}){_GAP}(?P<month>[^\W\d]+)({_GAP}(?P<day>\d{{1,2}}))?",
    rf"(?P<month>[^\W\d]+){_GAP}(?P<year>\d{{4}}|(?<=-)\d\d)",
)
_YEAR = r"(?P<year>(1[6-9]|2[01])\d\d)"
_PERIODS = (
    rf"{_YEAR}([-/m年년] ?)(?P<month>\d\d?)",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(\.0)?",
)


class Day(NamedTuple):
    year: int  # below 100 if its century is not written
    month: int
    day: int


def parse_day(text: str, order: str) -> Day | None:
    """`text` is in lower case, without a time. `order` matters only for three numbers such as 01/02/03."""
    text = _FILLERS.sub("", text)
    if found := _THREE_NUMBERS.fullmatch(text):
        numbers = [found[1], found[3], found[4]]
        parts = dict(zip(YEAR_FIRST if len(numbers[0]) == 4 else order, numbers, strict=True))
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            return None
        return _valid(int(parts["y"]), int(parts["m"]), int(parts["d"]))
    for form in (*_PERIODS, *_NAMED):
        if found := re.fullmatch(form, text):
            parts = found.groupdict()
            month = parts.get("month") or str(3 * int(parts["quarter"]) - 2)
            number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
            return _valid(int(parts["year"]), number, int(parts.get("day") or 1))
    return None


def has_date_shape(text: str) -> bool:
    """True of 2021-02-30 too, which is to be reported and not taken for a category."""
    found = _THREE_NUMBERS.fullmatch(text)
    return bool(found and 4 in (len(found[1]), len(found[4]))) or any(
        parse_day(text, order) for order in ORDERS
    )


def order_of(date_format: str) -> str:
    """The order of a format such as %d/%m/%Y, or '' if it says nothing about 01/02/03."""
    order = "".join(re.findall("%([dmyY])", date_format))
    return order.lower() if order.lower() in ORDERS and order != "Ymd" else ""


def format_of(order: str, example: str) -> str:
    """The format that reads `example`, three numbers, in this order."""
    found = _THREE_NUMBERS.search(example)
    assert found is not None
    year = "%Y" if len(found[4]) == 4 else "%y"
    return found[2].join(year if part == "y" else f"%{part}" for part in order)


def _valid(year: int, month: int, day: int) -> Day | None:
    is_valid = (
        1 <= month <= 12 and 1 <= day <= calendar.monthrange(year if year >= 100 else 2000 + year, month)[1]
    )
    return Day(year, month, day) if is_valid else None
