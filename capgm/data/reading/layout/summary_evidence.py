"""Weigh the evidence that a row was computed from other rows.

Evidence is counted in powers of ten: 3 is a coincidence that one ordinary row in 1,000 would show.
"""

import math
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from capgm.data.reading.cells.number_text import plain_numbers
from capgm.data.reading.cells.sorting import MISSING, MISSING_AMONG_NUMBERS, label, sort_cells
from capgm.data.reading.cells.units import parse_amounts, weigh_amounts
from capgm.data.reading.layout.cell_shapes import is_summary_label, is_value, shape_of
from capgm.data.reading.options import ReadOptions

NAMED, ODD, ORDINARY = 3.0, 2.5, -3.0  # what a row's text adds to the evidence of its numbers
_SAMPLE_ROWS = 100
_LARGEST = 1e100  # whose square is finite


class Witness:
    """A column, parsed only when it is asked. `levels` are the categories that an earlier fit found in it."""

    def __init__(self, cells: pd.Series, levels: Collection[str] = ()) -> None:
        self.cells, self.levels = cells, {level.casefold() for level in levels}
        rows = range(0, len(cells), 1 + len(cells) // _SAMPLE_ROWS)
        self._sample = dict(zip(rows, map(_text, cells.iloc[:: rows.step].tolist()), strict=True))
        filled = [text for text in self._sample.values() if text]
        self.holds_numbers = 2 * sum(map(is_value, filled)) > len(filled)

    @cached_property
    def numbers(self) -> np.ndarray:
        if plain := plain_numbers(self.cells):
            return plain[0]
        is_long = len(self.cells) > len(self._sample)
        if is_long and np.isnan(_parsed(self.cells.iloc[list(self._sample)])).all():  # dates, say
            return np.full(len(self.cells), np.nan)
        return _parsed(self.cells)

    def text(self, row: int) -> str:
        return self._sample[row] if row in self._sample else _text(self.cells.iloc[row])

    def oddness(self, row: int, body: np.ndarray) -> float:
        """How unlike the `body` rows this cell is, as a label."""
        text = self.text(row)
        if self.holds_numbers and any(map(str.isdigit, text)) and not is_summary_label(text):
            return 0.0
        others = [cell for place, cell in self._sample.items() if place != row and place <= body[-1]]
        if not text:
            return ODD if all(others) else 0.0
        if text in others or text.casefold() in self.levels:
            return 0.0 if self.holds_numbers else ORDINARY
        if self.holds_numbers:
            return 0.0 if text.lower() in MISSING | MISSING_AMONG_NUMBERS else NAMED
        if len(self.cells) > len(self._sample) and (self.cells == self.cells.iloc[row]).iloc[body].any():
            return ORDINARY
        if is_summary_label(text):
            return NAMED
        is_new_category = len(set(others)) <= len(others) / 4
        shapes = set(map(shape_of, others))
        return ODD if is_new_category or (len(shapes) <= 2 and shape_of(text) not in shapes) else 0.0


class Verdict(NamedTuple):
    evidence: float
    oddness: float
    fits_throughout: bool = False  # each of its numbers is the statistic of its column


def weigh_row(witnesses: list[Witness], row: int, body: np.ndarray) -> Verdict:
    """`row` and `body` are positions: the row in question, and those that it may summarise."""
    found = [witness.oddness(row, body) for witness in witnesses]
    oddness = ORDINARY if ORDINARY in found and NAMED not in found else max(found)
    columns: list[list[float | None]] = []  # for each column, the evidence of each statistic that it fits
    for witness in (witness for witness in witnesses if witness.holds_numbers):
        value, others = witness.numbers[row], witness.numbers[body]
        others = others[np.abs(others) < _LARGEST]
        if abs(value) < _LARGEST and len(others) > 1 and not _continues_count(value, others):
            columns.append(_weigh_value(value, others, oddness))
            if len(columns) == 4 and all(weight is None for column in columns for weight in column):
                break
    verdicts = [Verdict(-math.inf, oddness)]
    for statistic, weights in enumerate(zip(*columns, strict=True)):
        fitting = [weight for weight in weights if weight is not None]
        n_unexplained = len(weights) - len(fitting)
        # A row of totals may hold a ratio or two, if its label or its sums show what it is.
        is_plain = oddness > 0 or sum(weight > NAMED for weight in fitting) > 1
        if n_unexplained <= (len(fitting) if statistic == 0 and is_plain else 0):
            verdicts.append(Verdict(sum(fitting) - n_unexplained + oddness, oddness, not n_unexplained))
    return max(verdicts)


def last_digit(value: float) -> float:
    """The place of a number's last digit: 0.01 for 3.25."""
    return next((10.0**-n for n in range(10) if abs(round(value, n) - value) <= 1e-12 * abs(value)), 1e-9)


def _weigh_value(value: float, others: np.ndarray, oddness: float) -> list[float | None]:
    """The evidence if the value is a total, and then if it is each other statistic. None where it is not.

    A row holds one statistic throughout, except that sums, means and counts are mixed as totals.
    """
    n, mean, sd = len(others), float(others.mean()), float(others.std(ddof=1))
    lowest, highest = float(others.min()), float(others.max())
    tolerance = last_digit(value) / 2 + 1e-9 * abs(value)
    digit = min(map(last_digit, others[:5].tolist()))
    # A spreadsheet adds up digits that it does not show, and that an export then drops.
    hidden = digit * math.sqrt(n) if digit < 1 or abs(value) > 1000 * n else 0.0

    def weigh(statistic: float, slack: float = 0.0) -> float | None:
        error = abs(statistic - value)
        allowed = tolerance if error <= tolerance else tolerance + slack
        if not error <= allowed:
            return None
        alike = np.count_nonzero(np.abs(others - value) <= allowed) / n
        if (alike > 0 and oddness <= 0) or (alike > 0.1 and oddness < NAMED):
            return 0.0  # rows of data repeat each other's values, often in many columns at once
        return -math.log10(max(alike, 2 * allowed / max(2.5 * sd, abs(value - mean), 2 * allowed)))

    as_sum = weigh(n * mean, hidden)
    if as_sum is not None and n >= 10 and abs(value - mean) > 2 * (highest - lowest):
        as_sum += NAMED  # few rows of data lie so far out at all
    totals = [weight for weight in (as_sum, weigh(mean, hidden / n), weigh(n)) if weight is not None]
    is_worth_sorting = oddness > 0 or (oddness == 0 and n < 10_000)
    quartiles = (
        np.interp([1, 2, 3], np.linspace(0, 4, n), np.sort(others)) if is_worth_sorting else [np.nan] * 3
    )
    spreads = (sd, sd * math.sqrt(1 - 1 / n), sd * sd, sd / math.sqrt(n))
    return [max(totals, default=None), *map(weigh, (lowest, highest, *quartiles, *spreads))]


def _continues_count(value: float, others: np.ndarray) -> bool:
    """A column that numbers the rows may number the row of totals too."""
    return len(others) > 4 and value > others[-1] > value - 10 and bool((np.diff(others[-5:]) == 1).all())


def _parsed(cells: pd.Series) -> np.ndarray:
    column = sort_cells("", cells, ReadOptions())
    parsed = parse_amounts(column.text, weigh_amounts(column.text).mark or ".").values
    return column.numbers.reindex(cells.index).fillna(parsed).to_numpy(float)


def _text(cell: object) -> str:
    text = "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else label(cell)
    return "" if text in ("NA", "-") else text
