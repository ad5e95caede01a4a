"""Decide what each column is, or read it as what it was in an earlier table."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.cells.categories import find_categories, match_categories, truth_values
from capgm.data.reading.cells.dates import look_like_dates, parse_dates
from capgm.data.reading.cells.number_text import choose_mark, parse_numbers, plain_numbers, weigh_marks
from capgm.data.reading.cells.sorting import ColumnCells, missing_codes, sort_cells
from capgm.data.reading.formats.detection import Cells
from capgm.data.reading.names import listed, matching, notice, quoted
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError

IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*|index|level_0|row[ _.]?(names?|number)?|seqn|obs)|.*[a-z](Id|ID)"
)


@dataclass(frozen=True)
class ColumnType:
    kind: str  # "number", "date", "category" or "identifier"
    levels: tuple[str, ...] = ()
    ordered: bool = False


NUMBER = ColumnType("number")


def type_columns(
    cells: Cells, options: ReadOptions, known: Mapping[str, ColumnType], asked_for: Collection[str]
) -> tuple[pd.DataFrame, dict[str, ColumnType]]:
    """Numbers and dates come out as floats, categories as categoricals and identifiers as text."""
    names = list(cells.frame.columns)
    orders = {found: order for name, order in options.ordered.items() for found in matching(name, names)}
    declared = {found for name in options.categorical for found in matching(name, names)} | set(orders)
    codes = missing_codes(options)
    values, types, evidence, columns = {}, {}, {}, []
    for name, raw in cells.frame.items():
        special = (
            known[name] != NUMBER if name in known else name in declared or IDENTIFIER_NAME.fullmatch(name)
        )
        plain = None if special or options.decimal == "," else plain_numbers(raw)
        if plain:
            numbers, evidence[name] = plain
            values[name], types[name] = np.where(np.isin(numbers, codes), np.nan, numbers), NUMBER
        else:
            columns.append(sort_cells(name, raw, options))
            evidence[name] = weigh_marks(columns[-1].text)
    marks = {found.mark for found in evidence.values() if found.mark}

    for column in columns:
        name = column.name
        given = known.get(name)
        if given:
            kind = given.kind
        elif name in declared or column.ordered:
            kind = "category"
        else:
            kind = _find_kind(column, evidence[name].mark or ".", options, name in asked_for)
        if kind == "number":
            mark = options.decimal or choose_mark(name, evidence[name], marks, cells.separator)
            values[name] = _numbers(column, mark, options, fixed=given is not None)
        elif kind == "date":
            values[name] = parse_dates(
                name, column._replace(text=column.labels()).words(), options.date_format
            )
        elif kind == "identifier":
            values[name] = column.labels().astype(object)
        elif given:
            values[name] = match_categories(column, given.levels, given.ordered)
        else:
            _check_levels(column, name in declared)
            values[name] = find_categories(column, orders.get(name))
        types[name] = given or _type_of(kind, values[name])
    dates = [name for name in names if types[name].kind == "date" and name not in known]
    if dates:
        notice(f"The dates in {listed(dates)} are used as years: the start of July 2020 is 2020.5.")
    frame = pd.DataFrame({name: values[name] for name in names}, index=cells.frame.index)
    return frame, {name: types[name] for name in names}


def _type_of(kind: str, values: pd.Series) -> ColumnType:
    if kind != "category":
        return ColumnType(kind)
    return ColumnType(kind, tuple(values.cat.categories), bool(values.cat.ordered))


def _find_kind(column: ColumnCells, mark: str, options: ReadOptions, asked_for: bool) -> str:
    if not asked_for and IDENTIFIER_NAME.fullmatch(column.name) and _all_differ(column):
        return "identifier"
    if column.levels:
        return "category"
    words = column.words()
    if words.empty and (len(column.numbers) or column.text.empty):
        return "number"
    parsed = parse_numbers(words, mark)
    strays = words[parsed.isna()]
    if len(words) and (strays.empty or truth_values(words) is not None):
        return "number"
    if len(words) and look_like_dates(words, options.date_format):
        return "date"
    numbers = pd.concat([column.numbers, parsed.dropna()])
    if len(numbers) and (len(numbers) >= len(strays) or numbers.nunique() > strays.nunique()):
        return "number"  # and the strays will be reported
    n_levels = column.text.nunique()
    return "identifier" if n_levels > max(limits.MIN_ROWS - 1, 0.9 * len(column.text)) else "category"


def _all_differ(column: ColumnCells) -> bool:
    labels = column.labels()
    return labels.is_unique and len(labels) > 1 and not labels.str.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9]").any()


def _numbers(column: ColumnCells, mark: str, options: ReadOptions, *, fixed: bool) -> pd.Series:
    words = column.words()
    parsed = parse_numbers(words, mark)
    strays = words[parsed.isna()]
    if len(strays):
        truths = truth_values(strays)
        if truths is None or not parsed.dropna().isin([0, 1]).all():
            raise CapgmError(_stray_message(column, strays, mark, fixed))
        parsed = parsed.fillna(truths)
    parsed = parsed[~parsed.isin(missing_codes(options))]
    return pd.concat([column.numbers, parsed]) if len(column.numbers) else parsed


def _stray_message(column: ColumnCells, strays: pd.Series, mark: str, fixed: bool) -> str:
    row, word = strays.index[0], strays.iloc[0]
    more = f" (and {len(strays) - 1:,} more rows are not numbers)" if len(strays) > 1 else ""
    found = f"Column {column.name!r} {'must hold' if fixed else 'holds'} numbers, but row {row} has "
    found += f"{quoted(word)}{more}."
    if parse_numbers(strays.head(1), "," if mark == "." else ".").notna().all():
        return f"{found} The decimal mark here is {mark!r}: mend the value, or give --decimal."
    if len(strays) == 1 and row == column.rows[0]:
        found += " If that row holds units or a second header, delete it or give --header-row."
    advice = f"{found} Mend it, or declare it missing with --missing {quoted(word)}."
    return advice if fixed else f"{advice} If the column is one of categories, name it in --categorical."


def _check_levels(column: ColumnCells, declared: bool) -> None:
    n_levels = column.labels().nunique()
    limit = limits.MAX_DECLARED_LEVELS if declared else limits.MAX_LEVELS
    if n_levels > limit:
        allow = "" if declared else f", or allow up to {limits.MAX_DECLARED_LEVELS:,} with --categorical"
        raise CapgmError(
            f"Column {column.name!r} has {n_levels:,} different values, and the limit for categories is "
            f"{limit:,}. If it is an identifier or free text, leave it out with --exclude. Otherwise merge "
            f"its rare values{allow}."
        )
