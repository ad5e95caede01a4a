"""A response that is one of two words, such as yes and no."""

from collections.abc import Mapping

import pandas as pd

from capgm.data.reading.cells.categories import find_categories, truth_values
from capgm.data.reading.cells.sorting import ColumnCells
from capgm.data.reading.cells.units import parse_amounts
from capgm.data.reading.cells.value_labels import with_labels


def two_words(
    column: ColumnCells, labels: Mapping[float | str, str], order: tuple[str, ...] | None
) -> pd.Series | None:
    """The column as categories if it has an `order`, two labels, or two words in any letter case."""
    if labels and column.numbers.isin(list(labels)).all():
        column = with_labels(column, labels, order or ())[0]
    if order:
        return find_categories(column, order, is_nominal=True)
    text = column.text if column.text.str.casefold().nunique() == 2 else column.words()
    spellings = {word.casefold(): word for word in reversed([*column.levels, *text.unique()])}
    folded = text.str.casefold()
    if len(column.numbers) or folded.nunique() != 2 or truth_values(text) is not None:
        return None
    if not labels and any(parse_amounts(text.drop_duplicates(), mark).values.notna().any() for mark in ".,"):
        return None
    words = folded.astype(object).map(spellings)
    levels = [level for level in column.levels if level in set(words)] or sorted(set(words), key=str.casefold)
    return words.reindex(column.rows).astype(pd.CategoricalDtype(levels))
