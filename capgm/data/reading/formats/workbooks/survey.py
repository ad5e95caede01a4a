"""A quick pass over a workbook's XML, which refuses one that is too large before any of it is parsed."""

import re
import zipfile
from collections.abc import Iterator

from capgm.data.reading import limits
from capgm.errors import CapgmError

_CHUNK_BYTES = 1 << 20
# Real sheets pack to about a tenth, and very repetitive ones to a hundredth.
_LARGE_PART_BYTES, _MOST_PACKING = 100_000_000, 250
_ROW_ENDS = (b"row>", b"si>")  # Excel keeps its text apart from the sheets, in `si` elements
_VALUE_ENDS = (b"v>", b"is>", b"text:p>")


def survey_workbook(archive: zipfile.ZipFile) -> dict[str, int]:
    """For each part that holds cells, the place after which it holds no value."""
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    parts = [part for part in parts if "pivotCache" not in part.filename]  # which is never read
    limits.check_unpacked(sum(part.file_size for part in parts))
    for part in parts:
        if part.file_size > max(_LARGE_PART_BYTES, _MOST_PACKING * part.compress_size):
            raise CapgmError(
                f"It unpacks to {part.file_size // 1_000_000:,} MB, past the limit of {_MOST_PACKING} times "
                "its size. It may be damaged. Save the table as CSV."
            )
    holds_cells = re.compile(r"(?i).*(worksheets/[^/]*|sharedStrings)\.xml|content\.xml")
    return {part.filename: _survey(archive, part) for part in parts if holds_cells.fullmatch(part.filename)}


def _survey(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> int:
    place = last_row = last_value = n_rows = n_values = 0
    for chunk in _chunks(archive, part):
        place += len(chunk)
        if any(end in chunk for end in _ROW_ENDS) or b"row " in chunk:
            last_row = place
        limits.check_row_bytes(place - last_row)
        if any(end in chunk for end in _VALUE_ENDS):
            last_value = place
            n_rows += chunk.count(b"</row>") + chunk.count(b"</table:table-row>")
            n_values += chunk.count(b"</v>") + chunk.count(b"</is>")
            limits.check_rows(n_rows - 1_000)  # which leaves room for titles and notes
            limits.check_sheet_cells(n_values)
    return last_value


def _chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk
