"""How large a table may be. Each limit is checked before the work that it guards."""

from capgm.errors import CapgmError

MAX_TEXT_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000  # of those that are read: a file may hold more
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


def check_shape(n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_ROWS:
        raise CapgmError(f"The table has more than the limit of {MAX_ROWS:,} rows. Use a sample of them.")
    if n_columns > MAX_COLUMNS:
        raise CapgmError(
            f"The table has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Choose some with --predictors."
        )
    if n_rows * n_columns > MAX_CELLS:
        raise CapgmError(
            f"The table has more than the limit of {MAX_CELLS:,} cells. "
            "Choose columns with --predictors, or use a sample of the rows."
        )
