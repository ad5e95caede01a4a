"""Turn a column into categories: those that it holds, or those that an earlier table held."""

from collections import defaultdict

import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.cells.bands import band_of, in_order_of_size
from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.cells.sorting import ColumnCells, label
from capgm.data.reading.names import listed, notice, quoted
from capgm.errors import CapgmError

_TRUTH = {"true": 1.0, "false": 0.0}


def truth_values(text: pd.Series) -> pd.Series | None:
    """TRUE and FALSE as 1 and 0, if the text holds nothing else."""
    lowered = text.str.lower()
    return lowered.map(_TRUTH).astype(float) if lowered.isin(_TRUTH).all() else None


def check_levels(column: ColumnCells, *, is_declared: bool) -> None:
    n_levels = column.labels().nunique()
    limit = limits.MAX_DECLARED_LEVELS if is_declared else limits.MAX_LEVELS
    if n_levels > limit:
        allow = "" if is_declared else f", or allow up to {limits.MAX_DECLARED_LEVELS:,} with --categorical"
        raise CapgmError(
            f"Column {column.name!r} has {n_levels:,} different values, and the limit for categories is "
            f"{limit:,}. If it is an identifier or free text, leave it out with --exclude. Otherwise merge "
            f"its rare values{allow}."
        )


def find_categories(column: ColumnCells, order: tuple[str, ...] | None, *, is_nominal: bool) -> pd.Series:
    """`order` is None if none was asked for, and empty for the file's own.

    Bands of numbers are put in order, unless the user has said that the column `is_nominal`.
    """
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
    if (ordered or not is_nominal) and (by_size := in_order_of_size(found)):
        if order is None:
            notice(f"Column {column.name!r} is used as ordered categories: {listed(by_size, 8)}.")
        return _categorical(column, labels, by_size, ordered=True)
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


def match_categories(column: ColumnCells, earlier: ColumnType) -> pd.Series:
    """Values that are none of the earlier levels are kept, after them."""
    levels = list(earlier.levels)
    labels = _respelled(column.labels(), levels)
    known = {_meaning(code): level for code, level in earlier.aliases.items()}
    has_bands = earlier.ordered and not earlier.version_1_source
    spelling = {
        value: known.get(_meaning(value)) or (band_of(value, levels) if has_bands else value)
        for value in set(labels.unique()) - set(levels)
    }
    labels = labels.astype(object).map(lambda value: spelling.get(value, value)) if spelling else labels
    unseen = sorted(set(spelling.values()) - set(levels))
    return _categorical(column, labels, [*levels, *unseen], ordered=earlier.ordered)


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
        return round(float(level[:-1]) / 100, 12) if level.endswith("%") else float(level)
    except ValueError:
        return _TRUTH.get(level.casefold(), level.casefold())
