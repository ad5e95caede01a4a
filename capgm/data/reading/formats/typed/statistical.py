"""Stata, SPSS and SAS files, through the ReadStat library."""

import os
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from capgm.data.reading import limits
from capgm.data.reading.formats.decoding import find_encoding
from capgm.data.reading.formats.typed.display_formats import as_displayed
from capgm.data.reading.raw import Cells, ColumnNote, Selector, choose_columns, numbered

_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_TRANSPORT_BLOCK = 80


def read_statistical(path: Path, kind: str, encoding: str | None, select: Selector) -> Cells:
    """Every kind of missing value that the file declares becomes NaN."""
    import pyreadstat

    if kind == "SPSS":
        limits.check_unpacked(_zsav_unpacked_bytes(path))
    if kind == "SAS transport" and path.stat().st_size % _TRANSPORT_BLOCK:
        raise ValueError("its end is missing")

    def read(**settings: Any) -> Any:
        return getattr(pyreadstat, _READERS[kind])(path, disable_datetime_conversion=True, **settings)

    if encoding is None or kind == "SPSS portable":
        try:
            return _read(read, path, kind, select, None)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if kind == "SPSS portable" or "encod" not in str(error) and "decode" not in str(error):
                raise
    # Latin-1 passes each byte through, to be decoded here.
    return _read(
        lambda **settings: read(encoding="ISO-8859-1", **settings), path, kind, select, encoding or ""
    )


def _read(read: Callable[..., Any], path: Path, kind: str, select: Selector, encoding: str | None) -> Cells:
    """`encoding` is None if the text comes decoded, and empty if its encoding is to be guessed."""
    _, about = read(metadataonly=True)
    names = about.column_names
    spelled = _respeller(names, encoding)
    positions = {spelled(name): name for name in names}
    chosen = {positions[own]: name for own, name in choose_columns(list(positions), select).items()}
    limits.check_shape(_stated_rows(about, path, kind), len(chosen))
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(1, len(chosen)))
    table, about = read(usecols=list(chosen), row_limit=most_rows + 1)
    limits.check_shape(len(table), len(chosen))
    frame = numbered({name: table[own] for own, name in chosen.items()})

    texts = [name for own, name in chosen.items() if about.readstat_variable_types[own] == "string"]
    labels = {name: about.variable_value_labels.get(own, {}) for own, name in chosen.items()}
    if encoding is not None:
        words = {cell for name in texts for cell in frame[name].dropna().unique()}
        spelled = _respeller(
            [*words, *(text for found in labels.values() for text in found.values())], encoding
        )
        for name in texts:
            frame[name] = frame[name].map(spelled, na_action="ignore")
    notes = {}
    for own, name in chosen.items():
        note = ColumnNote()
        if name not in texts:
            is_single = about.readstat_variable_types[own] == "float"
            stored = frame[name].astype(np.float32 if is_single else float)
            frame[name], note = as_displayed(stored, kind, about.original_variable_types[own] or "")
        if labels[name] and frame[name].dtype.kind != "M":
            # Beside numbers, a code that is a letter is one of Stata's missing values.
            kept = {c: spelled(t) for c, t in labels[name].items() if isinstance(c, str) == (name in texts)}
            note = replace(note, labels=kept, ordered=about.variable_measure.get(own) == "ordinal")
        notes[name] = note
    return Cells(frame, notes)


def _respeller(texts: list[str], encoding: str | None) -> Callable[[str], str]:
    if encoding is None:
        return str
    found = find_encoding(lambda: ["\n".join(sorted(texts)).encode("latin-1")], encoding or None)
    return lambda text: text.encode("latin-1").decode(found)


def _stated_rows(about: Any, path: Path, kind: str) -> int:
    """0 if the file does not say. A transport file's size gives nearly its number of rows."""
    if kind != "SAS transport":
        return about.number_rows or 0
    header_bytes = 1_000 + 700 * about.number_columns
    return max(0, path.stat().st_size - header_bytes) // sum(about.variable_storage_width.values())


def _zsav_unpacked_bytes(path: Path) -> int:
    """A .zsav ends with where its last block starts once unpacked, and that block's size."""
    with path.open("rb") as file:
        header = file.read(68)
        if not header.startswith(b"$FL3"):
            return 0
        file.seek(-24, os.SEEK_END)
        start, packed_start, size, _ = struct.unpack("<qqii" if header[64] else ">qqii", file.read())
    return start + size if 0 < packed_start < path.stat().st_size else 0
