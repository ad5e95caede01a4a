"""Amounts: numbers with a unit, a currency or a per cent sign, and times."""

import re
from typing import NamedTuple

import pandas as pd

from capgm.data.reading.cells.clock import clock_unit, parse_clock
from capgm.data.reading.cells.number_text import Evidence, has_digits, parse_numbers, weigh_marks
from capgm.data.reading.cells.patterns import named_groups

_CURRENCY = (
    r"[A-Z]{0,3}\p{Sc}|kr\.?|Rs\.?|Fr\.|zł|Kč|Ft|USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK"
    r"|HUF|BRL|MXN|ZAR|RUB|KRW|SGD|HKD|TRY|KES|NGN|IDR"
)
_DIGIT = "0-9０-９"
_AMOUNT = (
    rf"(?P<sign>[-−–(]?)(?:(?P<before>{_CURRENCY}) ?)?"
    rf"(?P<number>[-+−–(]?[.,]?[{_DIGIT}](?:[{_DIGIT}.,．' ’]*[{_DIGIT}])?(?:[eE][-+]?\d+)?\)?-?)(?:[.,]-)?"
    rf"(?P<gap> ?)(?P<after>[^ -#&-@{_DIGIT}][^ ()<>+,:;-]*)?(?P<close>\)?)"
)
_KNOWN_UNIT = re.compile(
    r"([kcmµμnd]?(g|m|l|mol|iu|eq|pa|hz|wh?|j|cal)[23²³]?|mcg|lb|oz|ft|in|mi|mph|mmhg|bpm|ppm|ha|°?[cf]|°|s|ms|min"
    r"|h|days|weeks|months|years|y|%|‰)(/\S+)?"
)
_SPELLINGS = {
    "%": "％ percent pct",
    "$": "usd us$",
    "€": "eur euro euros",
    "£": "gbp",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "days": "day",
    "weeks": "week wk wks",
    "months": "month mo mos",
    "years": "year yr yrs",
    "lb": "lbs",
    "kg": "kgs",
}
_STANDARD = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_LONGEST_UNIT = 16
SECONDS = {"s": 1, "min": 60, "h": 3_600, "days": 86_400, "weeks": 604_800}


class Amounts(NamedTuple):
    values: pd.Series  # NaN where a cell is no number, or is not in the column's unit
    unit: str = ""


def is_known_unit(text: str) -> bool:
    return bool(_KNOWN_UNIT.fullmatch(_standard(text))) or is_currency(text)


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY.replace(r"\p{Sc}", "[$¢-¥₠-⃀]"), unit, re.IGNORECASE))


def weigh_amounts(text: pd.Series) -> Evidence:
    """What the column's numbers say about the decimal mark."""
    marked = text[text.str.contains("[.,]")].head(2_000)
    has_units = len(marked) and marked.str.contains("[^-+0-9.,]").any() and has_digits(marked)
    return weigh_marks(split_units(marked)[0] if has_units else marked)


def parse_amounts(text: pd.Series, mark: str, expected: str = "") -> Amounts:
    """A column has one unit: that of most cells. `expected` is one that the file or an earlier fit states."""
    values = parse_numbers(text, mark)
    if not has_digits(text[values.isna()]):
        return Amounts(values)
    if unit := clock_unit(text, is_expected=expected == "h"):
        return Amounts(parse_clock(text).reindex(text.index) / (24 if unit == "days" else 1), unit)
    bare, units = split_units(text[values.isna()])
    amounts = parse_numbers(bare, mark).dropna()
    if amounts.empty:
        return Amounts(values)
    units = units[amounts.index]
    unit = units.value_counts(sort=False).idxmax()
    amounts = amounts[(units == unit) | (units == f"{unit}s") | (units + "s" == unit)]
    # A currency is often left off. A rare 2m among plain numbers could mean anything.
    if len(amounts) < (values.fillna(0) != 0).sum() and not is_currency(unit) and unit != expected:
        return Amounts(values)
    if unit == "%":
        values = values.where(values == 0)  # beside 5%, a plain 0.5 could be either 0.5% or 50%
    return Amounts(values.fillna(amounts), unit)


def split_units(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each cell without its unit, and the units of those that have one."""
    parts = named_groups(text, _AMOUNT)
    affixes = (parts["before"] + parts["gap"] + parts["after"]).astype(object)
    units = affixes.map({affix: _unit_of(affix) for affix in affixes.unique()}).astype(object)
    units = units[units != ""]
    bare = text.copy()
    bare[units.index] = (parts["sign"] + parts["number"] + parts["close"])[units.index]
    return bare, units


def _unit_of(affix: str) -> str:
    """Any word after a space is a unit. Letters that touch the number, as in 12B, are mostly a code."""
    if len(affix) > _LONGEST_UNIT:
        return ""
    is_grade = affix in ("C", "F", "G", "H", "J", "M", "S", "W", "Y")
    if affix.startswith(" ") or not affix.isascii() or (is_known_unit(affix) and not is_grade):
        return _standard(affix)
    return _standard(affix.split()[0]) if " " in affix else ""  # "$5 USD"


def _standard(unit: str) -> str:
    unit = unit.strip(" .").lower()
    return _STANDARD.get(unit, unit)
