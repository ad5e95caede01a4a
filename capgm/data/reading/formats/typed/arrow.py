"""Parquet files, and Arrow files and streams (Feather is Arrow)."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from capgm.data.reading import limits
from capgm.data.reading.formats.typed.arrow_sizes import is_file, stated_sizes
from capgm.data.reading.raw import Cells, Selector, choose_columns, numbered


def read_parquet(path: Path, select: Selector) -> Cells:
    with pq.ParquetFile(path) as file:
        schema, metadata = file.schema_arrow, file.metadata
    chosen = choose_columns(schema.names, select)
    limits.check_shape(metadata.num_rows, len(chosen))
    parts = [
        part
        for group in map(metadata.row_group, range(metadata.num_row_groups))
        for part in map(group.column, range(group.num_columns))
        if part.path_in_schema in chosen or part.path_in_schema.partition(".")[0] in chosen
    ]
    limits.check_cells(sum(part.num_values for part in parts))  # a cell may hold a list
    limits.check_unpacked(sum(part.total_uncompressed_size for part in parts))
    # Text that is stored once and used often stays so until its full size is known.
    texts = [name for name in chosen if _is_text(schema.field(name).type)]
    with pq.ParquetFile(path, read_dictionary=texts) as file:
        return _cells(file.read(columns=list(chosen), use_threads=False), schema, chosen)


def read_arrow(path: Path, select: Selector) -> Cells:
    with pa.memory_map(str(path)) as file:
        data = file.read_buffer()
        n_rows, unpacked_bytes = stated_sizes(data)
        limits.check_unpacked(unpacked_bytes)
        open_data = pa.ipc.open_file if is_file(data) else pa.ipc.open_stream
        reader = open_data(data, options=pa.ipc.IpcReadOptions(use_threads=False))
        chosen = choose_columns(reader.schema.names, select)
        limits.check_shape(n_rows, len(chosen))
        return _cells(reader.read_all().select(list(chosen)), reader.schema, chosen)


def _cells(table: pa.Table, schema: pa.Schema, chosen: dict[str, str]) -> Cells:
    limits.check_unpacked(sum(_repeated_text_bytes(chunk) for column in table for chunk in column.chunks))
    described = {
        column.get("field_name"): column for column in (schema.pandas_metadata or {}).get("columns", [])
    }
    columns = {}
    for own, name in chosen.items():
        values = _as_series(table[own], schema.field(own).type)
        if described.get(own, {}).get("pandas_type") == "categorical":  # Parquet keeps only those of text
            values = pd.Series(pd.Categorical(values, ordered=described[own]["metadata"]["ordered"]))
        columns[name] = values
    return Cells(numbered(columns))


def _as_series(column: pa.ChunkedArray, stated: Any) -> pd.Series:
    if pa.types.is_dictionary(stated) and _is_text(stated.value_type):
        # pandas takes neither the unsigned indices nor the string views that polars writes.
        chunks = [
            pa.DictionaryArray.from_arrays(
                chunk.indices.cast(pa.int32()), _as_strings(chunk.dictionary), ordered=stated.ordered
            )
            for chunk in column.chunks
        ]
        column = pa.chunked_array(chunks) if chunks else column
    elif pa.types.is_dictionary(column.type) and not pa.types.is_dictionary(stated):
        column = column.cast(column.type.value_type)
    return column.to_pandas()


def _is_text(kind: Any) -> bool:
    return any(word in str(kind) for word in ("string", "binary")) and not (
        pa.types.is_nested(kind) or pa.types.is_dictionary(kind) or pa.types.is_fixed_size_binary(kind)
    )


def _as_strings(values: pa.Array) -> pa.Array:
    return values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values


def _repeated_text_bytes(chunk: pa.Array) -> int:
    if not (pa.types.is_dictionary(chunk.type) and _is_text(chunk.type.value_type)):
        return 0
    return pc.sum(pc.binary_length(_as_strings(chunk.dictionary)).take(chunk.indices)).as_py() or 0
