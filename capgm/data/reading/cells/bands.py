"""Values that stand for a range of numbers, such as 3+, <18 and 25-34."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

_NUMBER = r"[$€£]?(\d{1,3}(?:,\d{3})+|\d+(?:[.,]\d+)?)"
_UNIT = r"(?: ?(?:%|[^\W\d]+\.?))?"
_OR = "(?:or|and|&|oder|und|ou|et|o|y|e|of|en)"
_MORE = f"{_OR} (?:more|over|older|above|up|higher|mehr|älter|plus|más|mais|più|meer|ouder)"
_LESS = f"{_OR} (?:less|fewer|under|younger|below|lower|weniger|jünger|moins|menos|meno|minder)"
# Each form, and whether its number is itself in the band.
_OPEN_ABOVE = {
    rf"{_NUMBER}{_UNIT} ?\+{_UNIT}": True,
    rf"(?:>=|≥|at least|ab) ?{_NUMBER}{_UNIT}|{_NUMBER}{_UNIT} {_MORE}{_UNIT}": True,
    rf"(?:>|over|above|more than|über|mehr als|plus de|más de) ?{_NUMBER}{_UNIT}": False,
}
_OPEN_BELOW = {
    rf"(?:<=|≤|up to|at most|bis) ?{_NUMBER}{_UNIT}|{_NUMBER}{_UNIT} {_LESS}{_UNIT}": True,
    rf"(?:<|under|below|less than|fewer than|unter|weniger als|moins de|menos de) ?{_NUMBER}{_UNIT}": False,
}
_CLOSED = rf"{_NUMBER}%? ?(?:-|–|to|bis|à) ?{_NUMBER}{_UNIT}"


class Band(NamedTuple):
    """Both ends are in it."""

    low: float
    high: float


def parse_band(text: str) -> Band | None:
    """None for a plain number, too."""
    text = text.casefold()
    for form, is_inclusive in _OPEN_ABOVE.items():
        if ends := _numbers_in(form, text):
            return Band(ends[0] if is_inclusive else math.nextafter(ends[0], math.inf), math.inf)
    for form, is_inclusive in _OPEN_BELOW.items():
        if ends := _numbers_in(form, text):
            return Band(-math.inf, ends[0] if is_inclusive else math.nextafter(ends[0], -math.inf))
    ends = _numbers_in(_CLOSED, text)
    return Band(*ends) if ends and ends[0] < ends[1] else None


def in_order_of_size(levels: Iterable[str]) -> list[str] | None:
    """The levels from low to high, if they are whole numbers and bands that do not overlap."""
    bands = {level: parse_band(level) for level in levels}
    plain = [level for level, band in bands.items() if band is None]
    if len(plain) == len(bands) or len(bands) < 2 or not all(re.fullmatch(r"-?\d+(\.0+)?", n) for n in plain):
        return None
    ranges = {level: band or Band(float(level), float(level)) for level, band in bands.items()}
    order = sorted(ranges, key=ranges.__getitem__)
    for lower, upper in pairwise(ranges[level] for level in order):
        are_grades = lower.high == upper.high == math.inf  # 1+, 2+ and 3+ on a dipstick
        if lower == upper or (lower.high > upper.low and not are_grades):
            return None
    return order


def band_of(value: str, levels: Iterable[str]) -> str:
    """The one level whose band holds a number, or else the value itself."""
    if not re.fullmatch(r"-?\d+(\.\d+)?", value):
        return value
    holding = [
        level for level in levels if (band := parse_band(level)) and band.low <= float(value) <= band.high
    ]
    return holding[0] if len(holding) == 1 else value


def whole_number_codes(strays: pd.Series, numbers: pd.Series) -> dict[str, float]:
    """The first whole number of each open band, as 90 for '90+', if all `strays` lie beyond the `numbers`."""
    words = strays.unique()
    if len(words) > 2 or numbers.empty or (numbers % 1 != 0).any():
        return {}
    codes = {}
    for word in words:
        band = parse_band(word)
        if band and band.high == math.inf and band.low >= numbers.max():
            codes[word] = float(math.ceil(band.low))
        elif band and band.low == -math.inf and band.high <= numbers.min():
            codes[word] = float(math.floor(band.high))
        else:
            return {}
    return codes


def _numbers_in(form: str, text: str) -> list[float]:
    found = re.fullmatch(form, text)
    digits = [group for group in found.groups() if group] if found else []
    return [float(re.sub(r",(?=\d{3})", "", number).replace(",", ".")) for number in digits]
