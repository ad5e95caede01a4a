"""Tell a file's format from its first bytes, and read its cells as they stand."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from capgm.data.reading.formats import typed_files
from capgm.data.reading.formats.delimited import read_delimited
from capgm.data.reading.formats.workbooks import read_workbook
from capgm.data.reading.layout.grid import Selector, gather
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError

FORMATS = "CSV, TSV, Excel, Parquet, Stata and SAS"
_SIGNATURES = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_OTHER_SUFFIXES = {".sav", ".zsav", ".rds", ".rda", ".rdata", ".feather", ".json", ".jsonl", ".pdf", ".pkl"}
_OTHER_SUFFIXES |= {".ods", ".numbers", ".xlsb", ".zip", ".bz2", ".xz", ".npy", ".npz", ".mat", ".h5"}


class Cells(NamedTuple):
    frame: pd.DataFrame  # indexed by the rows' numbers in the file
    separator: str | None  # of a text file


def read_cells(path: Path, options: ReadOptions, select: Selector, *, value_labels: bool = True) -> Cells:
    kind = _format_of(path)
    if kind == "text":
        rows, separator = read_delimited(path, options)
        return Cells(gather(rows, options.header_row, select, sheet=False), separator)
    try:
        if kind == "Excel":
            frame = gather(read_workbook(path, options.sheet), options.header_row, select, sheet=True)
        elif kind == "Parquet":
            frame = typed_files.read_parquet(path, select)
        elif kind == "Stata":
            frame = typed_files.read_stata(path, select, value_labels=value_labels)
        else:
            frame = typed_files.read_sas(path, select, options.encoding, transport=kind != "SAS")
    except (CapgmError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise CapgmError(
            f"It cannot be read as {kind} ({error}). It may be damaged, cut short or protected by a "
            "password. Save it again, or as CSV."
        ) from error
    return Cells(frame, None)


def _format_of(path: Path) -> str:
    if not path.is_file():
        found = "It is a folder or a pipe" if path.exists() else "There is no such file"
        raise CapgmError(f"{found}. Give the path of a table: {FORMATS} files are read.")
    if path.suffix.lower() in _OTHER_SUFFIXES:
        raise CapgmError(f"{path.suffix} files are not read. {FORMATS} files are: unpack or export it first.")
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"HEADER RECORD*******LIBV8"):
        raise CapgmError("SAS transport version 8 is not read. Save it as version 5, sas7bdat or CSV.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    # Before release 13, a Stata file has no signature.
    return "Stata" if path.suffix.lower() == ".dta" else "text"
