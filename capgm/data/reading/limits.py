"""How large a table may be. Each limit is checked before the work that it guards."""

from capgm.errors import CapgmError

MAX_TEXT_BYTES = 1_000_000_000  # also of whatever a compressed file or a workbook unpacks to
MAX_ROW_BYTES = 20_000_000
MAX_WORKBOOK_BYTES = 100_000_000
MAX_SHEET_CELLS = 25_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000  # of those that are read
MAX_FILE_COLUMNS = 100_000  # of a text file or a sheet, read or not
MAX_CELLS = 100_000_000
MAX_LEVELS = 100
MAX_DECLARED_LEVELS = 500  # for a column that is named as categorical
MIN_ROWS = 10


def check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise CapgmError(
            f"The file is larger than the limit of {limit // 1_000_000:,} MB for its format. "
            "Save fewer rows or columns, or save it as Parquet."
        )


def check_unpacked(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise CapgmError(
            f"The file unpacks to more than the limit of {MAX_TEXT_BYTES // 1_000_000:,} MB. "
            "Save fewer rows or columns."
        )


def check_row_bytes(size: int) -> None:
    if size > MAX_ROW_BYTES:
        raise CapgmError(
            f"A row or a cell is longer than the limit of {MAX_ROW_BYTES // 1_000_000:,} MB. "
            "The file may be damaged, or not be a table."
        )


def check_file_columns(n_columns: int) -> None:
    if n_columns > MAX_FILE_COLUMNS:
        raise CapgmError(f"A row has more than the limit of {MAX_FILE_COLUMNS:,} cells. Save fewer columns.")


def check_sheet_cells(n_cells: int) -> None:
    if n_cells > MAX_SHEET_CELLS:
        raise CapgmError(
            f"A sheet has more than the limit of {MAX_SHEET_CELLS:,} cells. Save it as CSV or Parquet."
        )


def check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise CapgmError(f"The table has more than the limit of {MAX_ROWS:,} rows. Use a sample of them.")


def check_cells(n_cells: int, remedy: str = "Choose columns with --predictors") -> None:
    if n_cells > MAX_CELLS:
        raise CapgmError(
            f"The table has more than the limit of {MAX_CELLS:,} cells. "
            f"{remedy}, or use a sample of the rows."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    check_rows(n_rows)
    if n_columns > MAX_COLUMNS:
        raise CapgmError(
            f"The table has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Choose some with --predictors."
        )
    check_cells(n_rows * n_columns)
