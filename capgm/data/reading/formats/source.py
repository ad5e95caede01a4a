"""A file's bytes, from inside any gzip, bzip2, xz or zip around them."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from capgm.data.reading import limits
from capgm.data.reading.names import listed, matching, notice
from capgm.errors import CapgmError

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MOST_LAYERS = 3
_CHUNK_BYTES = 1 << 20
_NO_TABLE = re.compile(r"(?i).*(read ?_?me|licen[cs]e|codebook).*|.*\.(pdf|docx?|rtf|md|html?|do|sas|sps|r)")


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # of the innermost file
    layers: tuple[Callable[[IO[bytes]], IO[bytes]], ...] = ()  # each opens what the one before it gives

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            for layer in self.layers:
                stream = stack.enter_context(layer(stream))
            yield stream

    def start(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    def chunks(self) -> Iterator[bytes]:
        """All of the bytes, of which only one chunk is held at a time."""
        size = 0
        with self.open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                limits.check_unpacked(size)
                yield chunk

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """For the formats that are not read from start to end. What is unpacked is deleted afterwards."""
        if not self.layers:
            yield self.path
            return
        for _ in self.chunks():  # nothing is written if it is too large
            pass
        with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
            path = Path(folder, "table")
            with path.open("wb") as file:
                file.writelines(self.chunks())
            yield path

    def members(self) -> dict[str, int]:
        """The files of a zip archive, and the size that each unpacks to."""
        if self.layers:
            for _ in self.chunks():  # the list is at the end, which must be within reach
                pass
        with self.open() as stream, zipfile.ZipFile(stream) as archive:
            return {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}


def unwrap(path: Path, member: str | None) -> Source:
    """`member` may name a file of a zip archive that holds several."""
    source = Source(path, path.name)
    for _ in range(_MOST_LAYERS + 1):
        start = source.start()
        opener = next((opener for mark, opener in _COMPRESSIONS.items() if re.match(mark, start)), None)
        if opener:
            name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", source.name)
        elif start.startswith(b"PK\x03\x04") and not _is_document(members := source.members()):
            name = _table_among(list(members), member)
            limits.check_unpacked(members[name])
            opener = _member_opener(name)
        else:
            return source
        source = Source(path, name, (*source.layers, opener))
    raise CapgmError(f"It is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _member_opener(name: str) -> Callable[[IO[bytes]], IO[bytes]]:
    return lambda stream: zipfile.ZipFile(stream).open(name)


def _is_document(members: dict[str, int]) -> bool:
    """Workbooks are zip archives too."""
    marks = ("[Content_Types].xml", "content.xml", "Index/Document.iwa")
    return any(mark in members for mark in marks)


def _table_among(names: list[str], wanted: str | None) -> str:
    names = [n for n in names if not n.startswith("__MACOSX/") and not PurePosixPath(n).name.startswith(".")]
    if wanted and (found := matching(wanted, names)):
        return found[0]
    tables = [name for name in names if not _NO_TABLE.fullmatch(PurePosixPath(name).name)] or names
    if not tables:
        raise CapgmError("The zip archive is empty.")
    if len(tables) > 1:
        raise CapgmError(f"The zip archive holds {listed(tables, 20)}. Name the one to read with --sheet.")
    if len(names) > 1:
        notice(
            f"Of the archive's files {listed(names)}, {tables[0]!r} was read. Choose another with --sheet."
        )
    return tables[0]
