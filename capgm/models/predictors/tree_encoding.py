"""The design that a tree splits, in which a nominal predictor may be one column and a value may be NaN."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from capgm.common.words import counted
from capgm.errors import CapgmWarning
from capgm.models.predictors.columns import CATEGORY, UNSEEN, Predictor
from capgm.models.predictors.encoding import PLAIN, DummyEncoding, EncodingOptions, Feature
from capgm.models.predictors.inputs import quoted

_AVERAGED = "are predicted by averaging over the column's training values"


class TreeEncoding(DummyEncoding):
    """With `subsets`, a predictor of three or more categories keeps its codes in place of dummies.

    Where a nominal predictor had missing values in training, they are its last category. In any other
    column they stay NaN. So does a category that a rule on subsets has not seen.
    """

    def __init__(
        self,
        columns: Sequence[Predictor],
        codes: np.ndarray,
        is_named: bool,
        options: EncodingOptions = PLAIN,
    ) -> None:
        self.subsets, self.has_missing = options.subsets, np.isnan(codes).any(axis=0)
        super().__init__(columns, codes, is_named, options)

    @property
    def n_categories(self) -> tuple[int, ...]:
        """For each column of the design: 0 unless it is split by subsets."""
        return tuple(
            len(self.categories(source)) if self.columns[source].kind == CATEGORY and category is None else 0
            for source, category in self.features
        )

    def categories(self, source: int) -> tuple[str, ...]:
        column = self.columns[source]
        return (*column.levels, column.text(np.nan)) if self.has_missing[source] else column.levels

    def _category_features(self, source: int) -> list[Feature]:
        if self.subsets and len(self.categories(source)) > 2:
            return [Feature(source)]
        return super()._category_features(source)

    def design(self, codes: np.ndarray) -> np.ndarray:
        design = np.take(codes, self.sources, axis=1)
        for values, (source, category) in zip(design.T, self.features, strict=True):
            if self.columns[source].kind == CATEGORY:
                if self.has_missing[source]:
                    values[np.isnan(values)] = len(self.columns[source].levels)
                if self.subsets:
                    values[values == UNSEEN] = np.nan
                if category is not None:
                    values[:] = np.where(np.isnan(values), np.nan, values == category)
        return design

    def _unseen_treatment(self, source: int) -> str:
        return _AVERAGED if self.subsets else super()._unseen_treatment(source)

    def _meet_new_values(self, frame: pd.DataFrame, codes: np.ndarray) -> None:
        super()._meet_new_values(frame, codes)
        n_missing = np.isnan(codes).sum(axis=0)
        for source in np.unique(self.sources):
            if n_missing[source] and not self.has_missing[source]:
                warnings.warn(
                    f"Column {quoted(self.names[source])} is missing in {counted(n_missing[source], 'row')}, "
                    f"but was never missing in training. Such rows {_AVERAGED}.",
                    CapgmWarning,
                    stacklevel=2,
                )
