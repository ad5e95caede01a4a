"""Give each column of a results file its type, however its numbers, booleans and blanks are spelled."""

from numbers import Real

import numpy as np
import pandas as pd

from capgm.common.csv_text import unescape_cell
from capgm.data.reading.cells.number_text import choose_mark, parse_numbers, plain_numbers, weigh_marks
from capgm.data.reading.cells.sorting import MISSING, MISSING_AMONG_NUMBERS
from capgm.data.reading.names import quoted
from capgm.errors import CapgmError
from capgm.report.study.files.columns import TEXT_COLUMNS, is_known_metric
from capgm.report.study.summary import as_label

# What R, pandas and spreadsheets write for no value. Words such as "none" can be a setting's value.
_BLANKS = {"", "NA", "NaN", "nan", "<NA>", "#N/A", "N/A", "n/a", "NULL", "\\N"}
# A spreadsheet writes these in its user's language.
_TRUE = (
    "true t yes y 1 1.0 1,0 wahr vrai verdadero verdadeiro vero waar sant sand tosi prawda pravda igaz истина"
)
_FALSE = (
    "false f no n 0 0.0 0,0 falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis ложь"
)
_TRUTHS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)


def typed_columns(cells: pd.DataFrame, decimal: str | None, separator: str | None) -> pd.DataFrame:
    """`cells` is indexed by the rows' numbers in the file, which messages give."""
    columns, evidence, stored, texts = {}, {}, {}, {}
    for name, raw in cells.items():
        is_numeric = name not in TEXT_COLUMNS and name != "converged"
        if is_numeric and decimal != "," and (plain := plain_numbers(raw.mask(raw.isin(["", "NA"])))):
            columns[name], evidence[name] = pd.Series(plain[0], cells.index), plain[1]
            continue
        stored[name] = _stored_numbers(raw)
        texts[name] = _text(raw.drop(stored[name].index))
        if is_numeric:
            evidence[name] = weigh_marks(texts[name])
    marks = {found.mark for found in evidence.values() if found.mark}

    for name, text in texts.items():
        numbers = None
        if name in evidence:
            mark = decimal or choose_mark(name, evidence[name], marks, separator)
            numbers = _numbers(name, stored[name], text, mark)
        column = _labels(name, stored[name], text) if numbers is None else numbers
        columns[name] = (_truths(column) if name == "converged" else column).reindex(cells.index)
    return pd.DataFrame({name: _whole_if_possible(name, columns[name]) for name in cells}, cells.index)


def _stored_numbers(column: pd.Series) -> pd.Series:
    """The cells that a workbook or another typed file holds as numbers."""
    if isinstance(column.dtype, pd.StringDtype):
        return pd.Series(dtype=float, index=column.index[:0])
    is_number = [isinstance(cell, Real) and not isinstance(cell, bool) for cell in column]
    return column[np.array(is_number, bool)].astype(float)


def _text(column: pd.Series) -> pd.Series:
    text = column.dropna().astype("string[pyarrow]").str.strip()
    return text[text != ""]


def _numbers(name: str, stored: pd.Series, text: pd.Series, mark: str) -> pd.Series | None:
    """None for a column of text."""
    text = text[~text.str.lower().isin(MISSING)]
    is_percent = text.str.endswith("%").to_numpy(bool)
    parsed = parse_numbers(text.str.removesuffix("%").str.strip().str.removeprefix("'"), mark)
    parsed = parsed / np.where(is_percent, 100, 1)
    numbers, strays = pd.concat([stored, parsed.dropna()]), text[parsed.isna()]
    if is_known_metric(name):
        strays = strays[~strays.str.lower().isin(MISSING_AMONG_NUMBERS)]
    if strays.empty:
        return numbers
    # A setting may mix a few numbers with words, as 10, 20 and "auto" do. A metric has many values.
    if is_known_metric(name) or 2 * numbers.nunique() > len(numbers) > len(strays):
        raise CapgmError(
            f"Column {name!r} holds numbers, but row {strays.index[0]} has {quoted(strays.iloc[0])}. "
            "Fix that cell or empty it. If the decimal mark was misread, give --decimal."
        )
    return None


def _labels(name: str, stored: pd.Series, text: pd.Series) -> pd.Series:
    if name != "method":  # which may be called NA
        text = text[~text.isin(_BLANKS)]
    labels = {row: as_label(number) for row, number in stored.dropna().items()}
    labels |= {row: unescape_cell(cell) for row, cell in text.items()}
    if name not in TEXT_COLUMNS and set(labels.values()) <= {"TRUE", "FALSE", "true", "false"}:
        labels = {row: label.capitalize() for row, label in labels.items()}  # as Python writes them
    return pd.Series(labels, dtype=object)


def _truths(labels: pd.Series) -> pd.Series:
    truths = {}
    for row, label in labels.items():
        if label.casefold() in _TRUTHS:
            truths[row] = _TRUTHS[label.casefold()]
        elif label.casefold() not in MISSING | MISSING_AMONG_NUMBERS:
            raise CapgmError(
                f"Column 'converged' must be True, False or empty, but row {row} has {quoted(label)}."
            )
    return pd.Series(truths, dtype=object)


def _whole_if_possible(name: str, column: pd.Series) -> pd.Series:
    """Replicates and sizes are whole numbers, and effects and metrics are not, whatever their values."""
    if column.dtype != float or is_known_metric(name) or name == "effect":
        return column
    return column.astype(int) if ((column % 1 == 0) & (column.abs() < 2**53)).all() else column
