"""From a table of predictors to the matrix that a sampler sees.

Each column first becomes codes (see `Predictor`), NaN if missing.
A method's `Encoding` then makes its design of those.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.common.words import counted
from capgm.errors import CapgmError, CapgmWarning
from capgm.models.predictors.columns import CATEGORY, NUMBER, ORDERED, UNSEEN, Predictor
from capgm.models.predictors.inputs import MAX_MAGNITUDE, matched_columns, quoted, refuse

MAX_CATEGORIES = 500
MAX_DESIGN_COLUMNS = 10_000
MAX_DESIGN_VALUES = 200_000_000
# With more categories than this, and than half its rows, a column is taken for an identifier.
_FEW_CATEGORIES = 20


def read_columns(frame: pd.DataFrame, allows_missing: bool = False) -> tuple[list[Predictor], np.ndarray]:
    """The training predictors' descriptions and codes."""
    _check_width(*frame.shape)
    _refuse_repeated(frame.columns)
    if not allows_missing:
        _refuse_missing(frame)
    columns = [Predictor.infer(name, values) for name, values in frame.items()]
    return columns, _codes(columns, frame)


class EncodingOptions(NamedTuple):
    allows_missing: bool = False
    subsets: bool = False  # whether a tree splits a nominal predictor by subsets, and not by dummies
    unused: tuple[int, ...] = ()  # the places of columns that have codes, and no part in the design
    may_be_empty: bool = False  # whether the model has a use even if no predictor varies


PLAIN = EncodingOptions()


class Encoding:
    """The empty design, for a method that ignores the predictors."""

    def __init__(
        self,
        columns: Sequence[Predictor],
        codes: np.ndarray,
        is_named: bool,
        options: EncodingOptions = PLAIN,
    ) -> None:
        self.columns, self.codes, self.is_named = list(columns), codes, is_named
        self.options = options
        self.used = [source for source in range(len(columns)) if source not in options.unused]
        self.names = [column.name for column in columns]
        self.notices: list[str] = []  # about the training data

    def design(self, codes: np.ndarray) -> np.ndarray:
        return np.empty((len(codes), 0))

    def read(self, X: Any, owner: str) -> np.ndarray:
        """The codes of new rows. Columns are matched by name if both tables have names."""
        frame = matched_columns(X, self.names, self.is_named, owner)
        if self.is_named:
            _refuse_repeated(frame.columns)
        if not self.options.allows_missing:
            _refuse_missing(frame)
        codes = _codes(self.columns, frame)
        self._meet_new_values(frame, codes)
        return codes

    def _meet_new_values(self, frame: pd.DataFrame, codes: np.ndarray) -> None:
        """Give notice of values that the training rows lacked, and replace their codes if need be."""

    def training_frame(self) -> pd.DataFrame:
        columns = zip(self.columns, self.codes.T, strict=True)
        return pd.DataFrame({c.name: c.values(codes) for c, codes in columns}, index=range(len(self.codes)))


class Feature(NamedTuple):
    """A column of the design: a predictor's codes, or the indicator of one of its categories."""

    source: int
    category: int | None = None


class DummyEncoding(Encoding):
    """Numbers and ranks as they are, an indicator for each category (one for two), and no constants."""

    def __init__(
        self,
        columns: Sequence[Predictor],
        codes: np.ndarray,
        is_named: bool,
        options: EncodingOptions = PLAIN,
    ) -> None:
        super().__init__(columns, codes, is_named, options)
        is_missing = np.isnan(codes)
        varies = (np.fmax.reduce(codes) > np.fmin.reduce(codes)) | (is_missing != is_missing[0]).any(axis=0)
        if not varies[self.used].any() and not options.may_be_empty:
            raise CapgmError("No predictor varies. Add one that does, or use DP, which needs none.")
        if constants := ", ".join(quoted(self.names[source]) for source in self.used if not varies[source]):
            self.notices.append(f"Constant predictors are left out: {constants}.")
        self.features: list[Feature] = []
        for source in filter(varies.__getitem__, self.used):
            column = columns[source]
            if column.kind == CATEGORY:
                check_categories(column, len(codes))
                self.features += self._category_features(source)
            else:
                self.features.append(Feature(source))
        _check_width(len(codes), len(self.features))
        self.sources = np.array([feature.source for feature in self.features], int)

    def categories(self, source: int) -> tuple[str, ...]:
        return self.columns[source].levels

    def _category_features(self, source: int) -> list[Feature]:
        n_categories = len(self.categories(source))
        return [Feature(source, code) for code in range(1 if n_categories == 2 else 0, n_categories)]

    def design(self, codes: np.ndarray) -> np.ndarray:
        design = np.take(codes, self.sources, axis=1)
        for place, (_, category) in enumerate(self.features):
            if category is not None:
                design[:, place] = design[:, place] == category
        return design

    def _unseen_treatment(self, source: int) -> str:
        known = self.categories(source)
        return f"count as {quoted(known[0]) if len(known) == 2 else 'none of the known ones'}"

    def _meet_new_values(self, frame: pd.DataFrame, codes: np.ndarray) -> None:
        for source in np.unique(self.sources):
            column, found = self.columns[source], codes[:, source]
            if column.kind == ORDERED:
                median = np.nanquantile(self.codes[:, source], 0.5, method="lower")
                treatment = f"count as the median category, {quoted(column.text(median))}"
                column.notice_unseen(frame.iloc[:, source], found, treatment)
                found[found == UNSEEN] = median
            elif column.kind == CATEGORY:
                column.notice_unseen(frame.iloc[:, source], found, self._unseen_treatment(source))


class GroupEncoding(Encoding):
    """One column, which numbers the distinct training rows in sorted order. Any other row gets UNSEEN."""

    def __init__(
        self,
        columns: Sequence[Predictor],
        codes: np.ndarray,
        is_named: bool,
        options: EncodingOptions = PLAIN,
    ) -> None:
        super().__init__(columns, codes, is_named, options)
        if not self.used:
            raise CapgmError("CAM needs at least one column, whose distinct values are the groups.")
        numbers = _number_rows(codes[:, self.used])
        self.groups = codes[np.unique(numbers, return_index=True)[1]]
        if len(self.groups) > max(_FEW_CATEGORIES, len(codes) / 2):
            self.notices.append(
                f"CAM treats each distinct row of X as a group, which gives {len(self.groups):,} groups for "
                f"{len(codes):,} rows. Give it only the columns that define the groups."
            )

    def design(self, codes: np.ndarray) -> np.ndarray:
        numbers = _number_rows(np.concatenate([self.groups, codes])[:, self.used])
        group_of_number = np.full(numbers.max() + 1, float(UNSEEN))
        group_of_number[numbers[: len(self.groups)]] = np.arange(len(self.groups))
        return group_of_number[numbers[len(self.groups) :], None]

    def _meet_new_values(self, frame: pd.DataFrame, codes: np.ndarray) -> None:
        if n_new := np.count_nonzero(self.design(codes) == UNSEEN):
            warnings.warn(
                f"X has {counted(int(n_new), 'row')} in groups that the model has not seen. "
                "Such rows are predicted by averaging over the distribution clusters.",
                CapgmWarning,
                stacklevel=2,
            )

    def group_names(self) -> list[str]:
        def condition(column: Predictor, code: float) -> str:
            return f"{column.name} {'is' if np.isnan(code) else '='} {column.text(code)}"

        return [", ".join(condition(self.columns[j], row[j]) for j in self.used) for row in self.groups]


def _number_rows(codes: np.ndarray) -> np.ndarray:
    """As np.unique's inverse along rows, which takes many times as long."""
    numbers = np.zeros(len(codes), np.int64)
    for column in codes.T:
        values, ranks = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(values) + ranks, return_inverse=True)[1]
    return numbers


def _codes(columns: Sequence[Predictor], frame: pd.DataFrame) -> np.ndarray:
    if all(column.kind == NUMBER for column in columns) and all(t.kind in "biuf" for t in frame.dtypes):
        codes = np.array(frame.to_numpy(float, na_value=np.nan), order="C")
        if not np.any(np.abs(codes) > MAX_MAGNITUDE):
            return codes
    codes = np.empty(frame.shape)
    for place, column in enumerate(columns):
        codes[:, place] = column.codes(frame.iloc[:, place])
    return codes


def _refuse_missing(frame: pd.DataFrame) -> None:
    remedy = 'Drop or impute those rows first, or fit CAPGM, CAM or DP with missing="split".'
    for place in np.flatnonzero(frame.isna().any())[:1]:
        values = frame.iloc[:, place]
        refuse(f"Column {quoted(values.name)}", values, values.isna(), "a missing value (NaN)", remedy)


def _refuse_repeated(names: pd.Index) -> None:
    if names.has_duplicates:
        raise CapgmError(f"Two columns are named {quoted(names[names.duplicated()][0])}. Rename one.")


def check_categories(column: Predictor, n_rows: int) -> None:
    subject = f"Column {quoted(column.name)} has {len(column.levels):,} categories"
    if len(column.levels) > max(_FEW_CATEGORIES, n_rows / 2):
        raise CapgmError(f"{subject} in {n_rows:,} rows, so it looks like an identifier. Leave it out.")
    if len(column.levels) > MAX_CATEGORIES:
        raise CapgmError(
            f"{subject}, and the limit is {MAX_CATEGORIES}. Merge the rare ones, or leave it out."
        )


def _check_width(n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_DESIGN_COLUMNS or n_rows * n_columns > MAX_DESIGN_VALUES:
        raise CapgmError(
            f"The predictors have {n_rows:,} rows and {n_columns:,} columns, including dummies. "
            f"The limits are {MAX_DESIGN_COLUMNS:,} columns and {MAX_DESIGN_VALUES:,} values. "
            "Use fewer predictors or rows."
        )
