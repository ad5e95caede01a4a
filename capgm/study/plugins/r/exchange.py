"""Values to and from R, in a binary form that loses no digit and in which text can never become code.

A value is its kind, its length, its elements, and then its attributes, each a name and a value.
`exchange.R` is the other side.
"""

import struct
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

NULL, LOGICAL, INTEGER, DOUBLE, CHARACTER, LIST = range(6)
_NA_INTEGER = -(2**31)
_LAYOUT = {LOGICAL: "<i4", INTEGER: "<i4", DOUBLE: "<f8"}


def encode(value: Any) -> bytes:
    """A number becomes a double, as it does when typed in R, and a list of like values a vector."""
    if value is None:
        return _value(NULL, 0, b"")
    if isinstance(value, pd.DataFrame):
        columns = b"".join(_column(column) for _, column in value.items())
        automatic_row_names = _numbers(INTEGER, [_NA_INTEGER, -len(value)])
        attributes = {"class": encode("data.frame"), "row.names": automatic_row_names}
        return _value(LIST, value.shape[1], columns, names=_texts(value.columns), **attributes)
    if isinstance(value, Mapping):
        return _value(LIST, len(value), b"".join(map(encode, value.values())), names=_texts(value))
    if isinstance(value, np.ndarray):
        shape = {"dim": _numbers(INTEGER, value.shape)} if value.ndim > 1 else {}
        return _numbers(DOUBLE, value.ravel(order="F"), **shape)
    items = value if isinstance(value, list | tuple) else [value]
    kinds = set(map(type, items))
    if kinds == {bool}:
        return _numbers(LOGICAL, items)
    if kinds and kinds <= {int, float}:
        return _numbers(DOUBLE, items)
    if kinds == {str} or items is not value:
        return _texts(items)
    return _value(LIST, len(items), b"".join(map(encode, items)))


def decode(stream: BinaryIO) -> Any:
    """None, an array of floats, a list of texts, or a dict for a named list."""
    kind, length = _read_count(stream), _read_count(stream)
    value: Any = None
    if kind == DOUBLE:
        value = np.frombuffer(stream.read(8 * length), "<f8")
    elif kind != NULL:
        value = [(_read_text if kind == CHARACTER else decode)(stream) for _ in range(length)]
    attributes = {_read_text(stream): decode(stream) for _ in range(_read_count(stream))}
    if kind == LIST:
        return dict(zip(attributes.get("names", []), value, strict=True))
    return value.reshape(attributes["dim"].astype(int), order="F") if "dim" in attributes else value


def _column(column: pd.Series) -> bytes:
    types = pd.api.types
    if column.dtype == object:
        column = column.convert_dtypes()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _factor(column.array)
    if types.is_bool_dtype(column):
        return _numbers(LOGICAL, column.astype("Int64").fillna(_NA_INTEGER))
    if types.is_integer_dtype(column) and not (column.astype("Float64").abs() >= 2**31).any():
        return _numbers(INTEGER, column.astype("Int64").fillna(_NA_INTEGER))
    if types.is_numeric_dtype(column):
        return _numbers(DOUBLE, column.to_numpy(float, na_value=np.nan))
    if types.is_datetime64_any_dtype(column):
        seconds = (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        return _numbers(DOUBLE, seconds, tzone=encode("UTC"), **{"class": encode(["POSIXct", "POSIXt"])})
    return _factor(pd.Categorical(column.astype("string")))


def _factor(values: pd.Categorical) -> bytes:
    codes = np.where(values.codes < 0, _NA_INTEGER, values.codes.astype(int) + 1)
    classes = ["ordered", "factor"] if values.ordered else ["factor"]
    return _numbers(INTEGER, codes, levels=_texts(values.categories), **{"class": encode(classes)})


def _numbers(kind: int, values: Any, **attributes: bytes) -> bytes:
    return _value(kind, len(values), np.asarray(values).astype(_LAYOUT[kind]).tobytes(), **attributes)


def _texts(values: Any) -> bytes:
    return _value(CHARACTER, len(values), b"".join(_text(str(value)) for value in values))


def _value(kind: int, length: int, elements: bytes, /, **attributes: bytes) -> bytes:
    described = b"".join(_text(name) + value for name, value in attributes.items())
    return struct.pack("<ii", kind, length) + elements + struct.pack("<i", len(attributes)) + described


def _text(text: str) -> bytes:
    encoded = text.replace("\0", "").encode(errors="replace")
    return struct.pack("<i", len(encoded)) + encoded


def _read_count(stream: BinaryIO) -> int:
    return struct.unpack("<i", stream.read(4))[0]


def _read_text(stream: BinaryIO) -> str:
    return stream.read(_read_count(stream)).decode(errors="replace")
