"""The sizes that an Arrow file states for itself, which pyarrow gives only after unpacking it.

Arrow's headers are FlatBuffers. The field numbers are those of the format's Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_HEADER = 2
_DICTIONARY_BATCH = 1
_BATCH_ROWS, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 2, 3


class _Record(NamedTuple):
    """A FlatBuffers table, which starts with the distance to a list of where its fields are."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "_Record":
        return cls(data, _number("<I", data, 0))

    def place(self, field: int) -> int:
        """0 if the field is absent."""
        fields = self.start - _number("<i", self.data, self.start)
        entry = 4 + 2 * field
        offset = _number("<H", self.data, fields + entry) if entry < _number("<H", self.data, fields) else 0
        return offset and self.start + offset

    def child(self, field: int) -> "_Record":
        place = self.place(field)
        return _Record(self.data, place + _number("<I", self.data, place))

    def items(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        if self.place(field):
            start = self.child(field).start
            size = _number("<I", self.data, start) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self.data[start + 4 : start + 4 + size])


def is_file(data: pa.Buffer) -> bool:
    """As against a stream, which has no footer."""
    return data[:6].to_pybytes() == b"ARROW1"


def stated_sizes(data: pa.Buffer) -> tuple[int, int]:
    """The number of rows, and the bytes that the compressed parts unpack to."""
    n_rows = n_bytes = 0
    for message in _messages(data):
        if message.type not in ("record batch", "dictionary"):
            continue
        batch = _Record.root(message.metadata.to_pybytes()).child(_MESSAGE_HEADER)
        if message.type == "dictionary":
            batch = batch.child(_DICTIONARY_BATCH)
        elif place := batch.place(_BATCH_ROWS):
            n_rows += _number("<q", batch.data, place)
        if batch.place(_BATCH_COMPRESSION):  # then each buffer starts with its full size
            for offset, size in batch.items(_BATCH_BUFFERS, "<qq"):
                n_bytes += max(0, _number("<q", message.body, offset)) if size else 0
    return n_rows, n_bytes


def _messages(data: pa.Buffer) -> Iterator[pa.Message]:
    if not is_file(data):
        yield from pa.ipc.MessageReader.open_stream(data)
        return
    if data[-6:].to_pybytes() != b"ARROW1":
        raise ValueError("its end is missing")
    end = len(data) - 10
    footer = _Record.root(data[end - _number("<i", data, end) : end].to_pybytes())
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for offset, _, _ in footer.items(field, "<qi4xq"):
            yield pa.ipc.read_message(data[offset:])


def _number(layout: str, data: bytes | pa.Buffer, place: int) -> int:
    return struct.unpack_from(layout, data, place)[0]
