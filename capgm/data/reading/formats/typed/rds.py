"""A data frame that R saved with saveRDS. The rdata package parses it, and runs none of it."""

import struct
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.formats.decoding import find_encoding
from capgm.data.reading.formats.source import Source
from capgm.data.reading.formats.typed.display_formats import moments
from capgm.data.reading.names import tidy
from capgm.data.reading.raw import Cells, ColumnNote, Selector, numbered
from capgm.errors import CapgmError

_LIST, _VECTORS = 19, (10, 13, 14, 16)  # R's numbers for its types
_LATIN_1, _UTF_8 = 1 << 2, 1 << 3
_UNITS = {"secs": "s", "mins": "min", "hours": "h", "days": "days", "weeks": "weeks"}
_MISSING_INTEGER_64 = np.iinfo(np.int64).min


def read_rds(source: Source, encoding: str | None, select: Selector) -> Cells:
    table = _parse(source)
    about = _attributes(table)
    classes = _strings(about["class"], encoding) if "class" in about else []
    if "data.frame" not in classes:
        held = f"an object of class {classes[0]!r}" if classes else "a list, a matrix or a vector"
        raise CapgmError(f"It holds {held}, not a data frame. Save as.data.frame() of it with saveRDS().")
    chosen = select([tidy(name or "") for name in _strings(about["names"], encoding)])
    columns, notes = {}, {}
    for position, name in chosen.items():
        columns[name], notes[name] = _column(name, table.value[position], encoding)
    frame = numbered(columns)
    limits.check_shape(*frame.shape)
    return Cells(frame, notes)


def _parse(source: Source) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    n_rows, n_columns = _stated_shape(source.start())
    _check_size(n_rows, n_columns)

    def checked(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores a sequence such as 1:1e9 as just its length, start and step."""

        def expand_if_small(state: Any) -> Any:
            _check_size(int(state.value[0]), n_columns)
            return expand(state)

        return expand_if_small

    expanders = {
        name: checked(expand) if name.startswith(b"compact") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    with source.as_file() as path, warnings.catch_warnings():
        limits.check_bytes(path.stat().st_size, limits.MAX_TEXT_BYTES)
        warnings.filterwarnings("ignore", "Tag not implemented")
        return parse_data(path.read_bytes(), altrep_constructor_dict=expanders, extension=".rds").object


def _check_size(n_rows: int, n_columns: int) -> None:
    limits.check_rows(n_rows)
    limits.check_cells(n_rows * n_columns, "All of an .rds file has to be read, so save fewer columns")


def _stated_shape(start: bytes) -> tuple[int, int]:
    """A list starts with its length, and then its first column's. 0 stands for what is not stated there."""
    if not start.startswith(b"X\n"):
        return 0, 0
    version, _, _, name_length = struct.unpack_from(">4i", start, 2)
    place = 14 if version == 2 else 18 + name_length
    kind, n_columns, first_kind, n_rows = struct.unpack_from(">4i", start.ljust(place + 16, b"\0"), place)
    if kind & 0xFF != _LIST:
        return 0, 0
    return n_rows if first_kind & 0xFF in _VECTORS else 0, n_columns


def _column(name: str, column: Any, encoding: str | None) -> tuple[pd.Series, ColumnNote]:
    about = _attributes(column)
    is_matrix = "dim" in about and np.prod(about["dim"].value[1:]) > 1  # scale() gives one of one column
    if column.info.type.value not in _VECTORS or is_matrix:
        raise CapgmError(f"Column {name!r} is a list or a matrix, not a vector. Leave it out with --exclude.")
    classes = _strings(about["class"], encoding) if "class" in about else []
    values = _values(column, encoding)
    if "factor" in classes:
        levels = _strings(about["levels"], encoding)
        labelled = values.map(dict(enumerate(levels, start=1)))
        kind = pd.CategoricalDtype([level for level in levels if level is not None], "ordered" in classes)
        return labelled.astype(kind), ColumnNote()
    if "Date" in classes or "POSIXct" in classes:
        return moments(values * (86_400 if "Date" in classes else 1), "1970-01-01"), ColumnNote()
    if "hms" in classes or "ITime" in classes:
        return values / 3_600, ColumnNote(unit="h")
    if "difftime" in classes:
        return values, ColumnNote(unit=_UNITS[_strings(about["units"], encoding)[0]])
    if "integer64" in classes:  # whose bits R keeps in doubles
        integers = pd.Series(np.asarray(column.value).view(np.int64), dtype="Int64")
        return integers.mask(integers == _MISSING_INTEGER_64), ColumnNote()
    return _with_labels(values, about, encoding)


def _with_labels(
    values: pd.Series, about: dict[str, Any], encoding: str | None
) -> tuple[pd.Series, ColumnNote]:
    """The haven package keeps the labels and missing codes of Stata and SPSS."""
    if "na_values" in about:
        values = values.mask(values.isin(_values(about["na_values"], encoding)))
    if "na_range" in about:
        values = values.mask(values.between(*about["na_range"].value))
    names = _attributes(about["labels"]).get("names") if "labels" in about else None
    if names is None:
        return values, ColumnNote()
    pairs = zip(_values(about["labels"], encoding), _strings(names, encoding), strict=True)
    return values, ColumnNote({code: text for code, text in pairs if pd.notna(code)})


def _values(vector: Any, encoding: str | None) -> pd.Series:
    if isinstance(vector.value, list):
        return pd.Series(_strings(vector, encoding), dtype=object)
    with np.errstate(invalid="ignore"):  # R's NA is a NaN that signals
        return pd.Series(np.ma.filled(np.ma.asarray(vector.value).astype(float), np.nan) + 0.0)


def _strings(vector: Any, encoding: str | None) -> list[Any]:
    """Text, and None for NA. Each string is marked with its encoding, unless that is its computer's own."""
    marks = {_LATIN_1: "cp1252", _UTF_8: "utf-8"}
    texts = [(item.value, marks.get(item.info.gp & (_LATIN_1 | _UTF_8))) for item in vector.value]
    unmarked = sorted({text for text, mark in texts if text and not mark})
    own = find_encoding(lambda: [b"\n".join(unmarked)], encoding)
    return [None if text is None else text.decode(mark or own, errors="replace") for text, mark in texts]


def _attributes(item: Any) -> dict[str, Any]:
    """R chains them: each link holds a value and the next link, and is tagged with a name."""
    found, link = {}, item.attributes
    while link is not None and link.tag is not None:
        name = link.tag.referenced_object or link.tag
        found[name.value.value.decode(errors="replace")], link = link.value
    return found
