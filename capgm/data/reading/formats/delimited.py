"""Rows of CSV, TSV and other delimited text."""

import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from capgm.data.reading import limits
from capgm.data.reading.formats.decoding import find_encoding
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError

# Among equally good separators the first wins: commas also stand inside numbers and text.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_CONTROL_BYTES = {*range(1, 9), *range(14, 26)}


def read_delimited(path: Path, options: ReadOptions) -> tuple[Iterator[tuple[int, list[str]]], str]:
    """The numbered rows of a text file, and its separator."""
    data = _read_bytes(path)
    if len(set(data[:4096]) & _CONTROL_BYTES) > 5 and data[:4096].count(0) < len(data[:4096]) / 20:
        raise CapgmError("It is not a table of text, nor in one of the other formats that are read.")
    encoding = find_encoding(data, options.encoding)
    limits.check_shape(data.count(b"\n") - _SAMPLE_LINES if "16" not in encoding else 0, 1)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")

    head = list(islice(lines(), _SAMPLE_LINES + (options.header_row or 0)))
    declared = re.fullmatch(r'"?sep=(.)"?[\r\n]*', head[0], flags=re.IGNORECASE) if head else None
    sample = head[(options.header_row or 1) - 1 :]
    separator = options.delimiter or (declared.group(1) if declared else _find_separator(sample))
    return islice(_rows(lines(), separator), 1 if declared else 0, None), separator


def _read_bytes(path: Path) -> bytes:
    limits.check_bytes(path.stat().st_size, limits.MAX_TEXT_BYTES)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_TEXT_BYTES + 1)
        except Exception as error:
            raise CapgmError(f"The file is compressed with gzip, but damaged: {error}") from None
        limits.check_bytes(len(data), limits.MAX_TEXT_BYTES)
    return data


def _find_separator(lines: list[str]) -> str:
    """The separator that gives the most rows one same width."""

    def agreeing_rows(separator: str) -> int:
        rows = csv.reader((line[:100_000] for line in lines), delimiter=separator, skipinitialspace=True)
        try:
            return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        except csv.Error:
            return 0

    lines = [line.strip(" \r\n") for line in lines if line.strip()]
    best = max(_SEPARATORS, key=agreeing_rows)
    if agreeing_rows(best) >= len(lines) / 3:
        return best
    # Spaces separate columns only if they do so in the header too, as R's write.table has it.
    spaced = len(lines) > 1 and " " in lines[0] and re.search(r'" "|(^| )-?[0-9.]+( |$)', lines[-1])
    if spaced and agreeing_rows(" ") >= len(lines) - 1:
        return " "
    return best if agreeing_rows(best) > 1 else ","


def _rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    else:
        after_quote = re.compile(rf'" +(?={re.escape(separator)}|[\r\n]|$)')
        lines = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    number = 0
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            number += 1
            yield number, cells
    except csv.Error as error:
        raise CapgmError(
            f"Row {number + 1} cannot be split into cells ({error}). Look there for a quotation mark "
            "that is not closed, or name the separator with --separator."
        ) from None
