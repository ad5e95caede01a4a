"""Give each column its type and its values, or read it as what it was in an earlier table."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capgm.data.reading.cells import value_labels
from capgm.data.reading.cells.categories import check_levels, find_categories, match_categories
from capgm.data.reading.cells.dates import numbers_are_dates, read_dates
from capgm.data.reading.cells.identifiers import is_identifier_name, names_codes
from capgm.data.reading.cells.inference import find_kind
from capgm.data.reading.cells.kinds import BINARY_OR_NUMBER, NUMBER, ColumnType
from capgm.data.reading.cells.number_text import Evidence, choose_mark, plain_numbers
from capgm.data.reading.cells.numbers import read_numbers
from capgm.data.reading.cells.scales import mark_by_span, on_fitted_scale, warn_of_version_1_percentages
from capgm.data.reading.cells.sorting import ColumnCells, label, missing_codes, sort_cells
from capgm.data.reading.cells.two_words import two_words
from capgm.data.reading.cells.units import is_currency, weigh_amounts
from capgm.data.reading.names import listed, matching, notice
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import Cells, ColumnNote
from capgm.errors import CapgmError

Typed = tuple[pd.Series, ColumnType]


def type_columns(
    cells: Cells, options: ReadOptions, known: Mapping[str, ColumnType], asked_for: Collection[str]
) -> tuple[pd.DataFrame, dict[str, ColumnType]]:
    """Numbers and dates come out as floats, categories as categoricals and identifiers as text."""
    names = list(cells.frame.columns)
    options = _in_own_spelling(options, names)
    codes = missing_codes(options)
    typed: dict[str, Typed] = {}
    evidence, columns = {}, []
    for name, raw in cells.frame.items():
        note, earlier = cells.notes.get(name, ColumnNote()), known.get(name)
        if earlier and earlier.version_1_source:
            raw, note = _as_version_1_read(name, raw, note, earlier, cells.is_workbook)
        plain = plain_numbers(raw) if _may_be_plain(name, note, earlier, options) else None
        if plain and (earlier or not numbers_are_dates(name, plain[0], options.date_format)):
            numbers, evidence[name] = plain
            values = pd.Series(np.where(np.isin(numbers, codes), np.nan, numbers), index=raw.index)
            typed[name] = values, ColumnType("number", span=_span(values))
        else:
            column = sort_cells(name, raw, _for_column(options, note, earlier))
            column = column._replace(unit=column.unit or note.unit, ordered=column.ordered or note.ordered)
            columns.append((column, note.labels))
            evidence[name] = weigh_amounts(column.text)
    table = _Table(cells, options, evidence, asked_for)
    for column, labels in columns:
        typed[column.name] = table.read(column, labels, known.get(column.name))
    types = {name: typed[name][1] for name in names}
    _announce({name: found for name, found in types.items() if name not in known}, options)
    return pd.DataFrame({name: typed[name][0] for name in names}, index=cells.frame.index), types


@dataclass(frozen=True)
class _Table:
    """What the reading of one column needs to know of the whole file."""

    cells: Cells
    options: ReadOptions
    evidence: Mapping[str, Evidence]  # of each column's decimal mark
    asked_for: Collection[str]

    def read(self, column: ColumnCells, labels: Mapping, earlier: ColumnType | None) -> Typed:
        if labels:
            column = value_labels.without_missing_labels(column, labels, self.options)
        if earlier == BINARY_OR_NUMBER:
            words = two_words(column, labels, self.options.ordered.get(column.name))
            return self._numbers(column, labels, NUMBER) if words is None else (words, ColumnType("category"))
        kind = earlier.kind if earlier else self._kind(column, labels)
        if kind == "number":
            return self._numbers(column, labels, earlier)
        if kind == "category":
            return self._categories(column, labels, earlier)
        if kind == "identifier":
            return column.labels().astype(object), earlier or ColumnType(kind)
        text = column._replace(text=column.labels()).words()
        years, form = read_dates(column.name, text, self.options, earlier, is_workbook=self.cells.is_workbook)
        return years, earlier or ColumnType(kind, span=_span(years), date_format=form)

    def _kind(self, column: ColumnCells, labels: Mapping) -> str:
        name, options = column.name, self.options
        if name in options.categorical or name in options.ordered:
            return "category"
        if name in options.numeric:
            return "number"
        if labels:
            if value_labels.are_categories(column, labels):
                return "category"
            column = column._replace(ordered=False)
        mark = options.decimal or self.evidence[name].mark or "."
        return find_kind(column, mark, options.date_format, is_asked_for=name in self.asked_for)

    def _numbers(self, column: ColumnCells, labels: Mapping, earlier: ColumnType | None) -> Typed:
        name, options = column.name, self.options
        aliases = earlier.aliases if earlier else {}
        if labels and name not in options.numeric and not (earlier and earlier.version_1_source):
            unseen = {code: text for code, text in labels.items() if text not in aliases}
            value_labels.check_codes_are_numbers(column, unseen if aliases else labels)
        if aliases:
            column = column._replace(text=column.text.replace(aliases))
        marks = {found.mark for found in self.evidence.values() if found.mark}
        mark = (
            options.decimal
            or (None if marks else mark_by_span(name, self.evidence[name], earlier))
            or choose_mark(name, self.evidence[name], marks, self.cells.separator)
        )
        expected = earlier.unit if earlier else ""
        values, unit, found = read_numbers(
            column, mark, options, expected_unit=expected, is_fixed=bool(earlier)
        )
        if earlier and earlier != NUMBER:
            if earlier.version_1_source and unit == "%":
                warn_of_version_1_percentages(name, earlier, is_workbook=False)
            return on_fitted_scale(name, values, unit, earlier), earlier
        used = set(values.unique()) if labels else ()
        found |= {text: label(code) for code, text in labels.items() if code in used}
        return values, ColumnType("number", unit=unit, span=_span(values), aliases=found)

    def _categories(self, column: ColumnCells, labels: Mapping, earlier: ColumnType | None) -> Typed:
        aliases: dict[str, str] = {}
        order = self.options.ordered.get(column.name)
        if labels:
            column, aliases = value_labels.with_labels(
                column, labels, earlier.levels if earlier else order or ()
            )
        if earlier:
            return match_categories(column, earlier), earlier
        check_levels(column, is_declared=order is not None or column.name in self.options.categorical)
        values = find_categories(column, order, is_nominal=column.name in self.options.categorical)
        levels = tuple(values.cat.categories)
        aliases = {code: text for code, text in aliases.items() if text in levels and code not in levels}
        return values, ColumnType("category", levels, bool(values.cat.ordered), aliases=aliases)


def _in_own_spelling(options: ReadOptions, names: list[str]) -> ReadOptions:
    categorical, numeric = (
        tuple(found for name in given for found in matching(name, names))
        for given in (options.categorical, options.numeric)
    )
    ordered = {found: order for name, order in options.ordered.items() for found in matching(name, names)}
    if both := [name for name in numeric if name in categorical or name in ordered]:
        raise CapgmError(f"{listed(both)} cannot be both numbers and categories. Name it in one option.")
    return replace(options, categorical=categorical, numeric=numeric, ordered=ordered)


def _may_be_plain(name: str, note: ColumnNote, earlier: ColumnType | None, options: ReadOptions) -> bool:
    """Whether the column needs no more thought if each of its cells is a number."""
    if note.labels or note.unit or options.decimal == ",":
        return False
    if earlier == BINARY_OR_NUMBER:
        return name not in options.ordered
    if earlier:
        return earlier.kind == "number" and earlier.unit != "%"
    return not (name in options.categorical or name in options.ordered or is_identifier_name(name))


def _as_version_1_read(
    name: str, raw: pd.Series, note: ColumnNote, earlier: ColumnType, is_workbook: bool
) -> tuple[pd.Series, ColumnNote]:
    """Such a fit ignored some display formats: its model knows 5% as 0.05, and a date in .xpt as days."""
    if note.stored is None or (earlier.kind == "date" and raw.dtype.kind == "M"):
        return raw, note
    if note.unit == "%" and is_workbook:
        warn_of_version_1_percentages(name, earlier, is_workbook=True)
    return note.stored.loc[raw.index], ColumnNote(note.labels)


def _for_column(options: ReadOptions, note: ColumnNote, earlier: ColumnType | None) -> ReadOptions:
    """A fit of version 1 kept a labelled code as a category, even if that code was declared missing."""
    if not (earlier and earlier.version_1_source):
        return options
    kept = {label(code) for code, text in note.labels.items() if text in earlier.levels}
    return replace(options, missing=tuple(word for word in options.missing if word not in kept))


def _span(values: pd.Series) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else None


def _announce(types: Mapping[str, ColumnType], options: ReadOptions) -> None:
    if dates := [name for name, found in types.items() if found.kind == "date"]:
        notice(f"The dates in {listed(dates)} are used as years: the start of July 2020 is 2020.5.")
    meanings = {"%": "per cent (5% is 5)", "h": "hours (9:30 is 9.5)"}
    units = [
        f"{name!r} in {meanings.get(found.unit, repr(found.unit))}"
        for name, found in types.items()
        if found.unit and not (is_currency(found.unit) and len(found.unit) == 1)
    ]
    if units:
        more = f", and {len(units) - 6:,} more" if len(units) > 6 else ""
        notice(f"Used as numbers: {', '.join(units[:6])}{more}.")
    codes = [name for name, found in types.items() if found.kind == "number" and names_codes(name)]
    if codes := [name for name in codes if name not in options.numeric]:
        notice(
            f"The codes in {listed(codes)} are used as numbers. If they have no order, give --categorical."
        )
