"""Turn a column into categories: those that it holds, or those that an earlier table held."""

from collections import defaultdict

import pandas as pd

from capgm.data.reading.cells.sorting import ColumnCells, label
from capgm.data.reading.names import listed, notice, quoted
from capgm.errors import CapgmError

_TRUTH = {"true": 1.0, "false": 0.0}


def truth_values(text: pd.Series) -> pd.Series | None:
    """TRUE and FALSE as 1 and 0, if the text holds nothing else."""
    lowered = text.str.lower()
    return lowered.map(_TRUTH).astype(float) if lowered.isin(_TRUTH).all() else None


def find_categories(column: ColumnCells, order: tuple[str, ...] | None) -> pd.Series:
    """`order` is None if none was asked for, and empty for the file's own."""
    labels = column.labels()
    if order:
        levels = [label(level) for level in order]
        labels = _respelled(labels, levels)
        unknown = labels[~labels.isin(levels)]
        if len(unknown):
            raise CapgmError(
                f"Column {column.name!r}, row {unknown.index[0]}: {quoted(unknown.iloc[0])} is not among "
                f"the levels given with --ordered ({listed(levels, 20)})."
            )
        return _categorical(column, labels, levels, ordered=True)
    found = set(labels.unique())
    by_number = all(isinstance(_meaning(level), float) for level in found)
    ordered = column.ordered or order is not None
    if ordered and column.levels:
        return _categorical(column, labels, list(column.levels), ordered=True)
    if ordered and not by_number:
        raise CapgmError(
            f"The file gives no order for {column.name!r}. List its levels ({listed(sorted(found))}) "
            f'from low to high, as in --ordered "{column.name}=low,middle,high".'
        )
    levels = sorted(found, key=lambda level: (_meaning(level) if by_number else 0, level))
    for alike in _by_meaning(levels).values():
        if len(alike) > 1:
            notice(f"In column {column.name!r}, {listed(alike)} are taken as different categories.")
            break
    return _categorical(column, labels, levels, ordered=ordered)


def match_categories(column: ColumnCells, levels: tuple[str, ...], ordered: bool) -> pd.Series:
    """Values that are none of `levels` are kept, after them."""
    labels = _respelled(column.labels(), list(levels))
    unseen = sorted(set(labels.unique()) - set(levels))
    return _categorical(column, labels, [*levels, *unseen], ordered=ordered)


def _categorical(column: ColumnCells, labels: pd.Series, levels: list[str], *, ordered: bool) -> pd.Series:
    return labels.astype(object).reindex(column.rows).astype(pd.CategoricalDtype(levels, ordered=ordered))


def _respelled(labels: pd.Series, levels: list[str]) -> pd.Series:
    """'MALE' becomes the level 'Male', and '1.0' the level '01', where just one level fits."""
    known = _by_meaning(levels)
    spelling = {}
    for value in labels.unique():
        alike = known.get(_meaning(value), [])
        spelling[value] = alike[0] if len(alike) == 1 else value
    return labels.map(spelling)


def _by_meaning(levels: list[str]) -> dict[float | str, list[str]]:
    groups = defaultdict(list)
    for level in levels:
        groups[_meaning(level)].append(level)
    return groups


def _meaning(level: str) -> float | str:
    try:
        return float(level)
    except ValueError:
        return _TRUTH.get(level.casefold(), level.casefold())
