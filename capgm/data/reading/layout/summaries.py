"""Leave out the rows that are sums, means or other statistics of the rows of data."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from capgm.common.words import counted
from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.layout.cell_shapes import is_summary_label
from capgm.data.reading.layout.summary_evidence import NAMED, Witness, last_digit, weigh_row
from capgm.data.reading.names import notice, quoted, rows_named
from capgm.data.reading.raw import Cells
from capgm.errors import CapgmError

_CERTAIN, _SUSPECT = 5.0, 3.5  # evidence, in powers of ten
_MOST_SUMMARIES = 10
_MOST_COLUMNS = 40
_LEAST_UNLABELLED = 5  # rows to summarise, since 10, 20, 30 are data
_LONGEST_GROUP = 5_000


def without_summaries(
    cells: Cells, given: int | None, known: Mapping[str, ColumnType], *, labelled_only: bool
) -> Cells:
    """`given` is the user's own count of the last rows that are summaries.

    `labelled_only` is for predicting, where a row that holds the means may well be meant.
    """
    n_rows = len(cells.frame)
    if given is not None:
        if given >= n_rows:
            raise CapgmError(f"--summary-rows is {given}, but the table has only {counted(n_rows, 'row')}.")
        return _without(cells, list(range(n_rows - given, n_rows)))
    if n_rows < 3 or cells.frame.columns.empty:
        return cells
    witnesses = _witnesses(cells, known)
    least_oddness = 0.1 if labelled_only else -math.inf
    rows = _subtotals(witnesses, n_rows)
    data = np.setdiff1d(np.arange(n_rows), rows, assume_unique=True)
    rows += _at_the_end(witnesses, data, least_oddness) or _elsewhere(witnesses, data, least_oddness)
    if rows:
        rows.sort()
        labels = [text for witness in witnesses if any(map(str.isalpha, text := witness.text(rows[0])))]
        named = rows_named(cells.frame.index[rows]) + (f" ({quoted(labels[0])})" if labels else "")
        notice(
            f"Skipped {named} as a total or other summary of the other rows. "
            "To keep every row, give --summary-rows 0."
        )
    elif not labelled_only and _is_suspect(witnesses, data):
        notice(
            f"Row {cells.frame.index[-1]} may be a summary of the rows above it, but its numbers do not "
            "prove that, so it is used as data. To skip it, give --summary-rows 1."
        )
    return _without(cells, rows)


def _without(cells: Cells, rows: list[int]) -> Cells:
    return replace(cells, frame=cells.frame.drop(cells.frame.index[rows])) if rows else cells


def _witnesses(cells: Cells, known: Mapping[str, ColumnType]) -> list[Witness]:
    names = list(cells.frame.columns)
    if len(names) > _MOST_COLUMNS:
        names = names[: _MOST_COLUMNS // 2] + names[-_MOST_COLUMNS // 2 :]
    unchosen = [] if cells.unchosen is None else [Witness(column) for _, column in cells.unchosen.items()]
    return unchosen + [
        Witness(cells.frame[name], known[name].levels if name in known else ()) for name in names
    ]


def _at_the_end(witnesses: list[Witness], data: np.ndarray, least_oddness: float) -> list[int]:
    """The longest block of last rows in which each summarises the rows above the block."""
    for count in range(min(_MOST_SUMMARIES, len(data) - 2), 0, -1):
        body, block = data[:-count], data[-count:]
        is_proved = False
        for row in block:
            verdict = weigh_row(witnesses, row, body)
            if verdict.oddness < least_oddness or (verdict.oddness <= 0 and len(body) < _LEAST_UNLABELLED):
                break
            if verdict.evidence >= _CERTAIN or (
                verdict.oddness >= NAMED and _is_no_data(witnesses, row, body)
            ):
                is_proved = True
            elif not (
                verdict.fits_throughout and (verdict.oddness > 0 or is_proved and verdict.oddness == 0)
            ):
                break  # a minimum or a median proves little, and so is taken only beside a row that is proved
        else:
            if is_proved:
                return block.tolist()
    return []


def _is_no_data(witnesses: list[Witness], row: int, body: np.ndarray) -> bool:
    """A row that is called a total but does not add up, as after rows were filtered out, is still none."""
    labelled = [witness for witness in witnesses if is_summary_label(witness.text(row))]
    if not labelled or any(witness.holds_numbers for witness in labelled):
        return bool(labelled)
    columns = [witness.numbers for witness in witnesses if witness.holds_numbers]
    return (len(body) >= _LEAST_UNLABELLED and bool(columns)) and all(
        not abs(numbers[row]) <= 1.5 * np.abs(np.nan_to_num(numbers[body])).max() for numbers in columns
    )


def _elsewhere(witnesses: list[Witness], data: np.ndarray, least_oddness: float) -> list[int]:
    """A summary may head its table, and sorting leaves a total anywhere: it is half of its column's sum."""
    if len(data) <= _LEAST_UNLABELLED:
        return []
    candidates = {0}
    for witness in [witness for witness in witnesses if witness.holds_numbers][:4]:
        candidates.add(int(np.abs(np.nan_to_num(witness.numbers[data], posinf=0, neginf=0)).argmax()))
    for place in sorted(candidates):
        verdict = weigh_row(witnesses, data[place], np.delete(data, place))
        if verdict.evidence >= _CERTAIN + (verdict.oddness < NAMED) and verdict.oddness >= least_oddness:
            return [int(data[place])]
    return []


def _subtotals(witnesses: list[Witness], n_rows: int) -> list[int]:
    """Rows that cut the whole table into groups, each row being the sum of the group above it."""
    columns = [witness.numbers for witness in witnesses if witness.holds_numbers][:6]
    columns = [numbers for numbers in columns if len(np.unique(numbers[:_LONGEST_GROUP])) >= 5]
    found: list[int] = []
    start = 0
    while columns and start < n_rows - 1:
        length = _group_length(
            np.column_stack([numbers[start : start + _LONGEST_GROUP] for numbers in columns])
        )
        if length is None or len(found) > 20 + start / 3:  # doubled rows are each the sum of the one before
            break
        found.append(start + length)
        start += length + 1
    covers_table = start >= n_rows - 2  # a grand total may follow
    return found if len(found) > 1 and covers_table and start >= 4 * len(found) else []


def _group_length(values: np.ndarray) -> int | None:
    values = np.where(np.isfinite(values), values, np.nan)
    sums, below = np.nancumsum(values, axis=0)[:-1], values[1:]
    digits = np.array([min(map(last_digit, np.nan_to_num(column[:5]).tolist())) for column in values.T])
    is_sum = np.abs(sums - below) <= np.where(digits < 1, 2 * digits, 0) + 1e-9 * np.abs(sums)
    is_neutral = np.isnan(below) | (below == values[:-1])  # an empty cell, or the group's own number
    rows = np.flatnonzero((is_sum | is_neutral).all(axis=1) & (is_sum & (below != 0)).any(axis=1))
    return int(rows[0]) + 1 if len(rows) else None


def _is_suspect(witnesses: list[Witness], data: np.ndarray) -> bool:
    verdict = weigh_row(witnesses, data[-1], data[:-1])
    is_named = verdict.oddness >= NAMED and any(is_summary_label(w.text(data[-1])) for w in witnesses)
    return is_named or (verdict.evidence >= _SUSPECT and len(data) > _LEAST_UNLABELLED)
