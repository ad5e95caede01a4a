"""The one way in for a table: its format, then its layout, then its cells."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.cells.column_types import type_columns
from capgm.data.reading.cells.identifiers import is_identifier_name
from capgm.data.reading.cells.kinds import ColumnType
from capgm.data.reading.formats.detection import read_cells
from capgm.data.reading.layout.summaries import without_summaries
from capgm.data.reading.names import find_column, listed, matching, notice
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError

# What R, readr, pandas and pyarrow call a column of row names.
_ROW_NAMES = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__")


class SourceTable(NamedTuple):
    frame: pd.DataFrame
    types: dict[str, ColumnType]

    def beside(self, results: pd.DataFrame) -> pd.DataFrame:
        """Every row's number and identifiers, then its `results` if it has any."""
        identifiers = self.frame[[name for name, found in self.types.items() if found.kind == "identifier"]]
        taken = {name: f"{name} (in the file)" for name in ("row", *results.columns)}
        return identifiers.rename(columns=taken).join(results).rename_axis("row").reset_index()


@dataclass(frozen=True)
class Selection:
    """Which columns to read. They keep the file's spelling and order, unless `rename` is set."""

    columns: Sequence[str] | None = None  # None: all
    exclude: Sequence[str] = ()
    optional: Sequence[str] = ()  # read as well, if the file has them
    known: Mapping[str, ColumnType] = field(default_factory=dict)  # types that are not to be inferred
    identifiers: bool = False  # also read, as text, the columns whose names suggest identifiers
    rename: bool = False  # to the spelling in `columns` and `optional`
    is_for_prediction: bool = False


def read_table(
    path: str | PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """Read a table as `capgm fit` does.

    Parameters
    ----------
    path : str or path
        A CSV or other delimited text, Excel, OpenDocument, Parquet, Arrow, Stata, SPSS, SAS or .rds file.
        It may be compressed with gzip, bzip2, xz or zip.
    columns : list of str, optional
        The columns to read. The default is all.
    exclude : list of str, optional
        Columns to leave out.
    **options
        How to read the file, named as the flags of `capgm fit`: `encoding`, `separator`, `decimal`,
        `date_format`, `last_year`, `header_row`, `summary_rows`, `sheet`, `missing`, `not_missing`,
        `numeric`, `categorical` and `ordered` (a dict from a column to its levels).

    Returns
    -------
    pandas.DataFrame
        Numbers and dates are floats, text is categorical, and identifiers stay text. The index holds each
        row's number in the file.

    Examples
    --------
    >>> import pathlib, tempfile, capgm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wards.csv")
    ...     _ = path.write_text("ward;cost\\n1;1.250,50\\n2;980\\n")
    ...     capgm.read_table(path, categorical=["ward"])["cost"].tolist()
    [1250.5, 980.0]
    """
    for key in ("missing", "not_missing", "categorical", "numeric"):
        options[key] = _names(options.get(key, ()))
    selection = Selection(None if columns is None else _names(columns), _names(exclude))
    return read_selection(path, selection, ReadOptions(**options)).frame


def read_selection(
    path: str | PathLike[str], selection: Selection, options: ReadOptions, *, value_labels: bool = True
) -> SourceTable:
    with naming(path):
        cells = read_cells(Path(path).expanduser(), options, lambda names: _select(names, selection, options))
        if not value_labels:
            cells = replace(
                cells, notes={name: replace(note, labels={}) for name, note in cells.notes.items()}
            )
        if len(cells.frame) == 0:
            raise CapgmError("The table has column names but no rows.")
        names = list(cells.frame.columns)
        known = {found: kind for name, kind in selection.known.items() for found in matching(name, names)}
        asked_for = {find_column(name, names) for name in selection.columns or ()}
        if selection.identifiers:
            known |= {name: ColumnType("identifier") for name in names if name not in asked_for}
        cells = without_summaries(
            cells, options.summary_rows, known, labelled_only=selection.is_for_prediction
        )
        frame, types = type_columns(cells, options, known, asked_for)
    return SourceTable(frame.rename_axis("row"), types)


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name before the errors that arise from it."""
    try:
        yield
    except CapgmError as error:
        raise CapgmError(f"{path}: {error}") from error.__cause__
    except MemoryError:
        raise CapgmError(f"{path}: The table does not fit in memory. Use fewer rows or columns.") from None


def _names(given: Any) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def _select(header: Sequence[str | None], selection: Selection, options: ReadOptions) -> dict[int, str]:
    places = {place: name or f"column {place + 1}" for place, name in enumerate(header) if name is not None}
    names = list(places.values())
    declared = (*options.categorical, *options.ordered, *options.numeric)
    for name in (*declared, *([] if selection.rename else selection.known)):
        find_column(name, names)
    excluded = {find_column(name, names) for name in selection.exclude}
    if selection.columns is None:
        first = next(place for place, name in enumerate([*header, "end"]) if name)
        row_names = [
            name
            for place, name in places.items()
            if _ROW_NAMES.fullmatch(header[place] or "") and (header[place] or place < first)
        ]
        if row_names:
            notice(f"Left out {listed(row_names)}, which has no name of its own and is taken for row names.")
        wanted = {name: name for name in names if name not in row_names}
    else:
        absent = [name for name in selection.columns if not matching(name, names)]
        if len(absent) > 1:
            raise CapgmError(
                f"There are no columns {listed(absent, 20)}. The columns are {listed(names, 20)}."
            )
        present = [name for name in selection.optional if len(matching(name, names)) == 1]
        if selection.identifiers:
            present += [name for name in names if is_identifier_name(name) and names.count(name) == 1]
        wanted = {find_column(name, names): name for name in (*present, *selection.columns)}
        if selection.rename and not set(selection.columns) <= set(wanted.values()):
            lost = sorted(set(selection.columns) - set(wanted.values()))
            raise CapgmError(f"There is no column {listed(lost)} with exactly that case.")
    chosen = {
        position: wanted[name] if selection.rename else name
        for position, name in places.items()
        if name in wanted and name not in excluded
    }
    for name, count in Counter(chosen.values()).items():
        if count > 1:
            alike = [position + 1 for position in chosen if chosen[position] == name]
            raise CapgmError(
                f"Columns {listed(alike)} are all named {name!r}. Rename them, or use --exclude."
            )
    limits.check_shape(0, len(chosen))
    return chosen
