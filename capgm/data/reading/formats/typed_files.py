"""Parquet, Stata and SAS files, whose columns come with names and types. Only chosen columns are kept."""

import math
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet

from capgm.data.reading import limits
from capgm.data.reading.formats.decoding import find_encoding
from capgm.data.reading.layout.grid import Selector
from capgm.data.reading.names import notice, tidy

_CHUNK_CELLS = 50_000_000
_XPORT_ZERO = 16.0**-65  # what pandas makes of a transport file's zero


def read_parquet(path: Path, select: Selector) -> pd.DataFrame:
    with pyarrow.parquet.ParquetFile(path) as file:
        chosen = _choose(file.schema_arrow.names, select)
        limits.check_shape(file.metadata.num_rows, len(chosen))
        frame = file.read(columns=list(chosen)).to_pandas(ignore_metadata=True)
        described = (file.schema_arrow.pandas_metadata or {}).get("columns", [])
    for column in described:  # Parquet itself remembers only categories of text
        name = column.get("field_name")
        if column["pandas_type"] == "categorical" and name in frame:
            frame[name] = pd.Categorical(frame[name], ordered=column["metadata"]["ordered"])
    return _joined([frame], chosen)


def read_stata(path: Path, select: Selector, *, value_labels: bool = True) -> pd.DataFrame:
    """Labelled values become categories in the order of their codes. Every kind of missing becomes NaN."""
    with pd.read_stata(path, iterator=True) as file:
        names = list(file.variable_labels())
    chosen = _choose(names, select)
    settings = {"columns": list(chosen), "convert_categoricals": value_labels, "order_categoricals": False}
    with (
        pd.read_stata(path, chunksize=1 + _CHUNK_CELLS // len(names), **settings) as file,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
        try:
            return _joined(file, chosen)
        except ValueError as error:
            if not value_labels or "not unique" not in str(error):
                raise
    notice("Some values share a label, so codes were read in place of all labels. See --categorical.")
    return read_stata(path, select, value_labels=False)


def read_sas(path: Path, select: Selector, encoding: str | None, *, transport: bool) -> pd.DataFrame:
    file: Any
    with pd.read_sas(path, format="xport" if transport else "sas7bdat", encoding=None, iterator=True) as file:
        names = list(file.columns if transport else file.column_names)
        chosen = _choose(names, select)
        if transport:
            file.nobs = _count_records(path, file.record_start, file.record_length)
        limits.check_shape(file.nobs if transport else file.row_count, len(chosen))
        file.chunksize = 1 + _CHUNK_CELLS // 5 // len(names)
        frame = _joined(file, chosen)
        stated = getattr(file, "inferred_encoding", "unknown")
    texts = [name for name in frame if frame[name].dtype == object]
    cells = {cell for name in texts for cell in frame[name].unique() if isinstance(cell, bytes)}
    encoding = encoding or (None if stated.startswith("unknown") else stated)
    encoding = find_encoding(b"\n".join(sorted(cells)), encoding)
    for name in texts:
        frame[name] = frame[name].map(lambda cell: cell.decode(encoding) if isinstance(cell, bytes) else cell)
    return frame.replace(_XPORT_ZERO, 0.0) if transport else frame


def _count_records(path: Path, start: int, length: int) -> int:
    """pandas takes blank text near a transport file's end for padding, and loses the last rows."""
    with path.open("rb") as file:
        file.seek(-80, os.SEEK_END)
        padding = min(79, 80 - len(file.read().rstrip(b" ")))
    return math.ceil((path.stat().st_size - start - padding) / length)


def _choose(names: list[str], select: Selector) -> dict[str, str]:
    return {names[position]: name for position, name in select([tidy(name) for name in names]).items()}


def _joined(chunks: Iterable[pd.DataFrame], chosen: dict[str, str]) -> pd.DataFrame:
    kept, n_rows = [], 0
    for chunk in chunks:
        n_rows += len(chunk)
        limits.check_shape(n_rows, len(chosen))
        kept.append(chunk[list(chosen)].rename(columns=chosen))
    if not kept:
        return pd.DataFrame(columns=list(chosen.values()))
    return pd.concat(kept).set_axis(pd.RangeIndex(1, n_rows + 1))
