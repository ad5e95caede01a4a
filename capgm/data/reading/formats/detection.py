"""Tell a file's format from its first bytes, and read its cells as they stand."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from capgm.data.reading.formats.delimited import read_delimited
from capgm.data.reading.formats.source import Source, unwrap
from capgm.data.reading.formats.typed.arrow import read_arrow, read_parquet
from capgm.data.reading.formats.typed.rds import read_rds
from capgm.data.reading.formats.typed.statistical import read_statistical
from capgm.data.reading.formats.workbooks.sheets import read_workbook
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import Cells, Selector
from capgm.errors import CapgmError

FORMATS = "CSV, TSV, Excel, OpenDocument, Parquet, Arrow, Stata, SPSS, SAS and R's .rds"
_SIGNATURES = {
    rb"PAR1(?![,;|\s])": "Parquet",
    rb"ARROW1|\xff\xff\xff\xff.{2}\x00\x00": "Arrow",
    rb"\xd0\xcf\x11\xe0": "Excel",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": "Stata",
    rb"\$FL[23]@": "SPSS",
    rb".{0,200}SPSS PORT FILE|.{400,500}SPSSPORT": "SPSS portable",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "R data",
}
_SAVE_AS_CSV = "Save the table as CSV."
# Formats that are not read: how each starts, its name, and the remedy.
_OTHER_SIGNATURES = (
    (rb"RD[XAB][23]\r?\n", "an R workspace (.RData)", "Save the data frame with saveRDS()."),
    (rb"FEA1", "a Feather file of version 1", "Save it again with a current Arrow."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Save it as .sas7bdat, or with the XPORT engine."),
    (rb".{257}ustar", "a tar archive", "Unpack it first."),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it first."),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", "Unpack it first."),
    (rb"%PDF-", "a PDF document", _SAVE_AS_CSV),
    (rb"SQLite format 3", "an SQLite database", _SAVE_AS_CSV),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _SAVE_AS_CSV),
    (rb"\x89HDF|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", _SAVE_AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _SAVE_AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE_AS_CSV),
)
_OPEN_IN_EXCEL = "Open it in a spreadsheet, and save it as .xlsx or CSV."
_OTHER_TEXT = (
    (rb"(<\?xml[^>]*>\s*)?<(!doctype html|html|table|meta|head|body|div|style)\b", "HTML", _OPEN_IN_EXCEL),
    (rb"MIME-Version:|<(!--|\w+[ >]).*<table", "HTML", _OPEN_IN_EXCEL),
    (rb"<\?xml|<Workbook", "XML", _OPEN_IN_EXCEL),
    (rb'\{\s*"[^\n]*\}\s*\n\s*\{', "JSON Lines (NDJSON)", _SAVE_AS_CSV),
    (rb'(\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[', "JSON", _SAVE_AS_CSV),
)


def read_cells(path: Path, options: ReadOptions, select: Selector) -> Cells:
    if not path.is_file():
        found = "It is a folder or a pipe" if path.exists() else "There is no such file"
        raise CapgmError(f"{found}. Give the path of a table: {FORMATS} files are read.")
    path.open("rb").close()  # a lack of permission is no damage
    named = {".xlsx": "Excel", ".ods": "OpenDocument"}.get(path.suffix.lower(), "a compressed file")
    with _reading_as(named):
        source = unwrap(path, options.sheet)
        kind = _format_of(source)
    if options.sheet == source.name and source.layers:
        options = replace(options, sheet=None)  # it named the file in the archive
    with _reading_as(kind):
        if kind == "text":
            return read_delimited(source, options, select)
        if kind == "R data":
            return read_rds(source, options.encoding, select)
        with source.as_file() as file:
            if kind in ("Excel", "OpenDocument"):
                return read_workbook(file, kind, options, select)
            if kind in ("Parquet", "Arrow"):
                return read_parquet(file, select) if kind == "Parquet" else read_arrow(file, select)
            return read_statistical(file, kind, options.encoding, select)


@contextmanager
def _reading_as(kind: str) -> Iterator[None]:
    try:
        yield
    except (CapgmError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise CapgmError(
            f"It cannot be read as {kind} ({error}). It may be damaged, cut short or protected by a "
            "password. Save it again, or as CSV."
        ) from error


def _format_of(source: Source) -> str:
    start = source.start()
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_document(source.members())
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for signature, name, remedy in _OTHER_SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            raise _not_read(name, remedy)
    text = start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for signature, name, remedy in _OTHER_TEXT:
        if re.match(signature, text, re.DOTALL | re.IGNORECASE):
            raise _not_read(name, remedy)
    return "text"


def _kind_of_document(members: dict[str, int]) -> str:
    if "content.xml" in members:
        return "OpenDocument"
    if "xl/workbook.bin" in members:
        raise _not_read("a binary Excel workbook (.xlsb)", _OPEN_IN_EXCEL)
    if "Index/Document.iwa" in members:
        raise _not_read("an Apple Numbers document", _SAVE_AS_CSV)
    if "word/document.xml" in members:
        raise _not_read("a Word document", _SAVE_AS_CSV)
    return "Excel"


def _not_read(name: str, remedy: str) -> CapgmError:
    return CapgmError(f"It is {name}, which is not read. {remedy}")
