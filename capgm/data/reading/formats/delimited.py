"""Rows of CSV, TSV and other delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from capgm.data.reading import limits
from capgm.data.reading.formats.decoding import find_encoding
from capgm.data.reading.formats.source import Source
from capgm.data.reading.formats.survey import survey_text
from capgm.data.reading.layout.grid import gather
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import Cells, Selector
from capgm.errors import CapgmError

# Among equally good separators the first wins: commas also stand inside numbers and text.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2_000_000
_CONTROL_BYTES = {*range(1, 9), *range(14, 26)}


def read_delimited(source: Source, options: ReadOptions, select: Selector) -> Cells:
    limits.check_bytes(source.path.stat().st_size, limits.MAX_TEXT_BYTES)
    start = source.start()
    if len(set(start) & _CONTROL_BYTES) > 5 and start.count(0) < len(start) / 20:
        raise CapgmError("It is not a table of text, nor in one of the other formats that are read.")
    survey = survey_text(source.chunks())
    is_plain = survey.is_ascii and options.encoding is None
    encoding = "utf-8" if is_plain else find_encoding(source.chunks, options.encoding)
    with source.open() as stream, io.TextIOWrapper(stream, encoding=encoding, newline="") as lines:
        above = list(islice(lines, (options.header_row or 1) - 1))
        sample = _sample(lines)
        declared = re.fullmatch(r'(?i)"?sep=(.)"?[\r\n]*', next(chain(above, sample), ""))
        separator = options.delimiter or (declared.group(1) if declared else _find_separator(sample))
        rows = islice(_rows(chain(above, sample, lines), separator), 1 if declared else 0, None)
        cells = gather(rows, options, select, sheet=False, least_rows=survey.least_rows - len(above))
    return replace(cells, separator=separator)


def _sample(lines: Iterator[str]) -> list[str]:
    sample: list[str] = []
    for line in islice(lines, _SAMPLE_LINES):
        sample.append(line)
        if len(sample) >= 5 and sum(map(len, sample)) > _SAMPLE_CHARACTERS:
            break
    return sample


def _find_separator(lines: list[str]) -> str:
    """The separator that gives the most rows one same width."""

    def agreeing_rows(separator: str) -> int:
        rows = csv.reader((line[:100_000] for line in lines), delimiter=separator, skipinitialspace=True)
        try:
            return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        except csv.Error:
            return 0

    lines = [line.strip(" \r\n") for line in lines if line.strip()]
    if lines and re.match(r'"[^"]+" "[^"]+"( |$)', lines[0]):
        return " "  # R's write.table, whatever commas its text holds
    best = max(_SEPARATORS, key=agreeing_rows)
    if agreeing_rows(best) >= len(lines) / 3:
        return best
    # Spaces separate columns only if they do so in the header too, as R's write.table has it.
    spaced = len(lines) > 1 and " " in lines[0] and re.search(r'" "|(^| )-?[0-9.]+( |$)', lines[-1])
    if spaced and agreeing_rows(" ") >= len(lines) - 1:
        return " "
    return best if agreeing_rows(best) > 1 else ","


def _with_doubled_quotes(line: str, separator: str) -> str:
    """R's write.table puts a backslash before a quotation mark in a quoted cell, where CSV doubles it."""
    between = re.escape(separator)
    if re.search(rf'(^|{between})"[^"]*\\"[^"{between} \r\n]', line):
        return line.replace('\\"', '""')
    return line


def _rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    else:
        after_quote = re.compile(rf'" +(?={re.escape(separator)}|[\r\n]|$)')
        lines = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    lines = (_with_doubled_quotes(line, separator) if '\\"' in line else line for line in lines)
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
