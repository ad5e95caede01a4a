"""Stata and SPSS store codes, and labels for some or all of them. The labels tell what the column is."""

import re
from collections.abc import Mapping

import pandas as pd

from capgm.data.reading.cells.sorting import MISSING, ColumnCells, label
from capgm.data.reading.names import listed, notice, quoted, tidy
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import TEXT
from capgm.errors import CapgmError

_NO_ANSWER = re.compile(
    r"(?i)refus|declin|prefer not|n[o'’]t know|dont know|\bdk\b|unknown|inappl|missing|skip"
    r"|not (appl|ask|answer|avail|stat|record)|no (answer|response|data)|keine angabe|wei(ß|ss) nicht"
    r"|verweigert|trifft nicht zu|ne sait pas|no sabe|no contesta"
)


def without_missing_labels(
    column: ColumnCells, labels: Mapping[float | str, str], options: ReadOptions
) -> ColumnCells:
    """A code is missing if its label is. 'None' is not such a label: it is the label of a zero."""
    words = MISSING - {tidy(word).lower() for word in options.not_missing}
    words |= {tidy(word).lower() for word in options.missing}
    gone = {label(code) for code, text in labels.items() if tidy(text).lower() in words - {""}}
    if not column.numbers.isin(list(labels)).all():
        gone |= {label(code) for code, text in labels.items() if tidy(text).lower() == "missing"}
    numbers = column.numbers[~column.numbers.isin([code for code in labels if label(code) in gone])]
    return column._replace(numbers=numbers, text=column.text[~column.text.isin(gone)])


def are_categories(column: ColumnCells, labels: Mapping[float | str, str]) -> bool:
    """A scale has labels at its ends and perhaps its middle. Categories have them nearly throughout."""
    if len(column.text):
        return True
    codes = sorted(column.numbers.unique())
    named = [labels[code] for code in codes if labels.get(code)]
    if len(set(named)) < len(named):
        notice(f"Some values of {column.name!r} share a label, so its codes are used. See --categorical.")
        return False
    if len(named) == len(codes):
        return bool(codes)
    answers = [code for code in codes if code not in _non_answers(codes, labels)]
    share = sum(code in labels for code in answers) / len(answers)
    has_anchors = answers[0] in labels and answers[-1] in labels
    if 0 < share <= (2 / 3 if has_anchors else 1 / 2):
        notice(
            f"Column {column.name!r} has labels for only some values ({listed(named, 3)}), so it is used as "
            "numbers. If it is categorical, name it in --categorical."
        )
    return share > (2 / 3 if has_anchors else 1 / 2)


def with_labels(
    column: ColumnCells, labels: Mapping[float | str, str], earlier_levels: tuple[str, ...] = ()
) -> tuple[ColumnCells, dict[str, str]]:
    """The column with labels in place of codes, in the codes' order, and the label of each code."""
    names = {label(code): tidy(text) for code, text in labels.items() if tidy(text)}
    if earlier_levels:  # the fit's file may have had the codes alone
        names = {c: text for c, text in names.items() if text in earlier_levels or c not in earlier_levels}
    codes = [*map(label, sorted(column.numbers.unique().tolist())), *sorted(column.text.unique())]
    spelling = {code: names.get(code, code) for code in codes}
    text = column.labels().astype(object).map(spelling).astype(TEXT)
    levels = tuple(dict.fromkeys(spelling.values()))
    return column._replace(numbers=column.numbers.iloc[:0], text=text, levels=levels), names


def check_codes_are_numbers(column: ColumnCells, labels: Mapping[float | str, str]) -> None:
    """Refuse to take a 99 that means 'refused' for a number."""
    numbers: pd.Series = column.numbers
    wrong = numbers[numbers.isin(_non_answers(sorted(numbers.unique()), labels))]
    if len(wrong):
        code, text = label(float(wrong.iloc[0])), quoted(labels[wrong.iloc[0]])
        raise CapgmError(
            f"Column {column.name!r} holds numbers, but row {wrong.index[0]} has {text}, coded {code}. "
            f"Declare that missing with --missing={code}, or name the column in --numeric if it is a value."
        )


def _non_answers(codes: list[float], labels: Mapping[float | str, str]) -> list[float]:
    """Codes whose label says so, and labelled codes such as -9 or 99 that lie apart from the rest."""

    def is_customary(code: float) -> bool:
        is_bound = re.search(r"\d", labels[code])  # "99 or older"
        is_negative = code < 0 and -code not in labels and all(c in labels for c in codes if c < 0)
        return not is_bound and (is_negative or bool(re.fullmatch(r"9+[5-9]|88+|77+", label(float(code)))))

    suspects = [code for code in codes if code in labels and is_customary(code)]
    highest = max((code for code in codes if code not in suspects), default=0)
    apart = [code for code in suspects if code < 0 or code > highest + 1]
    return [code for code in codes if code in apart or _NO_ANSWER.search(labels.get(code, ""))]
