"""A results file's cells, as the frame that capgm itself would give."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from capgm.common.csv_text import unescape_cell
from capgm.data.measures.columns import BUILT_IN
from capgm.data.reading.formats.detection import read_cells
from capgm.data.reading.names import listed, notice, quoted, rows_named
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.raw import Cells
from capgm.errors import CapgmError
from capgm.report.study.files.cells import typed_columns
from capgm.report.study.files.columns import arranged, is_row_names, usual_names
from capgm.report.study.summary import REQUIRED_COLUMNS, require_columns

_FAILED = {"failed", "fail", "failure", "error"}
_KEY = re.compile(r"[0-9a-f]{16}")


def read_results_file(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Any format that `read_table` reads will do."""
    try:
        cells = read_cells(path, options, _select)
        frame = typed_columns(_only_fits(_plain(cells)), options.decimal, cells.separator)
        frame = frame.drop(columns=[name for name in frame if is_row_names(frame[name])])
        frame = _without_copies(frame)
        _require_filled(frame)
        frame["status"] = _statuses(frame)
        if "fit" in frame:
            frame["fit"] = _keys(frame["fit"])
        return arranged(frame).reset_index(drop=True)
    except CapgmError as error:
        raise CapgmError(f"{path} cannot be read as results. {error}") from error.__cause__


def _plain(cells: Cells) -> pd.DataFrame:
    """A metric that is shown as 95% is 0.95, and a code of Stata's is its label."""
    frame = cells.frame.copy()
    for name, note in cells.notes.items():
        if note.labels:
            frame[name] = frame[name].astype(object).replace(dict(note.labels))
        elif note.unit == "%":
            frame[name] = note.stored
    return frame


def _only_fits(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the totals, units and notes that people add."""
    methods, statuses = (_words(cells[name]) for name in ("method", "status"))
    no_words = ["", "-", "na", "total", "sum", "mean", "average"]
    is_added = methods.isin(no_words) & statuses.isin(no_words)
    if is_added.any():
        notice(f"Left out {rows_named(cells.index[is_added])} of the results, with no method and no status.")
    return cells[~is_added]


def _words(column: pd.Series) -> pd.Series:
    """Free of letter case, width and punctuation around them."""
    text = column.astype(object).fillna("").astype(str)
    return text.str.normalize("NFKC").str.casefold().str.strip(" .()[]")


def _select(header: Sequence[str | None]) -> dict[int, str]:
    """A column without a name holds row names, or nothing."""
    names = usual_names([unescape_cell(name or "") for name in header])
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            places = [position + 1 for position, other in enumerate(names) if other == name]
            raise CapgmError(f"Columns {listed(places)} are all named {name!r}. Keep one of them.")
    chosen = {position: name for position, name in enumerate(names) if name}
    require_columns(pd.DataFrame(columns=names))
    return chosen


def _without_copies(frame: pd.DataFrame) -> pd.DataFrame:
    """Pasting or binding files together repeats rows."""
    copies = frame.duplicated()
    if copies.any():
        notice(f"Left out {rows_named(frame.index[copies])} of the results, as exact copies of earlier rows.")
    return frame[~copies].copy()


def _require_filled(frame: pd.DataFrame) -> None:
    if frame.empty:
        raise CapgmError("It has a header, but no rows of results.")
    for name in REQUIRED_COLUMNS:
        if len(empty := frame.index[frame[name].isna()]):
            raise CapgmError(
                f"Every row is one fit and needs its {name!r}, which is empty in {rows_named(empty)}."
            )


def _statuses(frame: pd.DataFrame) -> np.ndarray:
    """Another word on a row that has figures could mean success, which must not be counted as failure."""
    words = _words(frame["status"])
    has_figures = frame[[name for name in frame if name in BUILT_IN]].notna().any(axis=1)
    if not has_figures.any():
        has_figures = frame.loc[:, "status":].select_dtypes("number").notna().any(axis=1)
    unclear = frame["status"][has_figures & ~words.isin({"ok", *_FAILED})]
    if len(unclear):
        raise CapgmError(
            f"Row {unclear.index[0]} has the status {quoted(unclear.iloc[0])}. Write ok or failed."
        )
    return np.where(words == "ok", "ok", "failed")


def _keys(keys: pd.Series) -> pd.Series:
    """A key such as 12345e6789012345 is taken for a number by a spreadsheet, and cannot be got back."""
    lowered = keys.str.lower()
    is_whole = lowered.map(lambda key: isinstance(key, str) and bool(_KEY.fullmatch(key))).astype(bool)
    return lowered.where(is_whole) if 2 * is_whole.sum() > len(keys) else keys
