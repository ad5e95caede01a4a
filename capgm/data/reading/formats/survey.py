"""A quick pass over a text file's bytes, which refuses one that is too large before any of it is parsed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from capgm.data.reading import limits

_MOST_OTHER_LINES = 200  # titles, the header and notes
_BLANK = b" \t,;|\x00"
_LINE_ENDS = bytes.maketrans(b"\r", b"\n")


class Survey(NamedTuple):
    least_rows: int  # the table has at least this many
    is_ascii: bool


def survey_text(chunks: Iterable[bytes]) -> Survey:
    n_lines, is_ascii, is_quoted, line_bytes = 0, True, False, 0
    for chunk in chunks:
        is_ascii = is_ascii and chunk.isascii() and b"\x00" not in chunk
        last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        line_bytes = line_bytes + len(chunk) if last_end < 0 else len(chunk) - last_end
        limits.check_row_bytes(line_bytes)

        marks = np.frombuffer(chunk.translate(_LINE_ENDS, _BLANK), np.uint8)
        is_end = marks == ord("\n")
        ends = np.flatnonzero(is_end[1:] > is_end[:-1]) + 1  # of the lines that hold something
        if is_quoted or b'"' in chunk:  # a line end within quotation marks ends no row
            inside = np.logical_xor.accumulate(marks == ord('"')) ^ is_quoted
            ends, is_quoted = ends[~inside[ends]], bool(inside[-1]) if len(inside) else is_quoted
        n_lines += len(ends)
        limits.check_rows(n_lines - _MOST_OTHER_LINES)
    return Survey(max(0, n_lines - _MOST_OTHER_LINES), is_ascii)
