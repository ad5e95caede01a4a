"""One predictor: whether it holds numbers, ordered categories or plain ones, and its values as codes."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from capgm.common.words import counted, in_words
from capgm.errors import CapgmError, CapgmWarning
from capgm.models.predictors.inputs import as_numbers, quoted, refuse

NUMBER, ORDERED, CATEGORY = "number", "ordered", "category"
UNSEEN = -1


@dataclass(frozen=True)
class Predictor:
    name: str
    kind: str
    levels: tuple[str, ...] = ()  # a category's code is its place here

    @classmethod
    def infer(cls, name: str, values: pd.Series) -> Self:
        subject = f"Column {quoted(name)}"
        if _is_ordered_dictionary(values):
            values = values.array.__arrow_array__().to_pandas()
        values = values.dropna()
        if isinstance(values.dtype, pd.CategoricalDtype):
            if values.cat.ordered:
                return cls(name, ORDERED, _texts(values.cat.categories))
            return cls(name, CATEGORY, _texts(values.cat.remove_unused_categories().cat.categories))
        if values.dtype.kind in "biufcmM" or values.empty:
            return cls(name, NUMBER)
        held = pd.api.types.infer_dtype(values)
        if held in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
            return cls(name, NUMBER)
        if held.startswith(("date", "time", "period", "interval", "complex")):
            raise CapgmError(f"{subject} holds {held} values. Convert it to real numbers.")
        texts = values.astype(str)
        is_word = pd.to_numeric(texts, errors="coerce").isna()
        if not is_word.any():
            raise CapgmError(
                f'{subject} holds numbers as text. Convert it with .astype(float) or .astype("category").'
            )
        if is_word.mean() < 0.5:
            remedy = 'Correct it or, if the values are categories, convert it with .astype("category").'
            refuse(subject, values, is_word, "mostly numbers, but {value}", remedy)
        return cls(name, CATEGORY, tuple(sorted(_texts(pd.Index(texts.unique())))))

    def codes(self, values: pd.Series) -> np.ndarray:
        """Numbers as they are, and categories by their place, or UNSEEN. A missing value is NaN."""
        is_observed, codes = values.notna().to_numpy(), np.full(len(values), np.nan)
        if is_observed.any():
            codes[is_observed] = self._observed_codes(values[is_observed])
        return codes

    def _observed_codes(self, values: pd.Series) -> np.ndarray:
        subject = f"Column {quoted(self.name)}"
        if self.kind == NUMBER:
            return as_numbers(subject, values, "It held numbers when the model was fitted.")
        place_of = {level: place for place, level in enumerate(self.levels)}
        try:
            which, found = pd.factorize(values)
        except TypeError:  # a cell holds a list or the like
            which, found = pd.factorize(values.astype(str))
        places = [place_of.get(_text(value), place_of.get(str(value), UNSEEN)) for value in found]
        return np.array(places, float)[which]

    def notice_unseen(self, values: pd.Series, codes: np.ndarray, treatment: str) -> None:
        unseen = values[codes == UNSEEN].astype(str)
        if len(unseen):
            shown, rows = in_words(map(quoted, unseen.unique()), 6), counted(len(unseen), "row")
            message = f"Column {quoted(self.name)} has categories that the model has not seen ({shown})"
            warnings.warn(f"{message} in {rows}. Such rows {treatment}.", CapgmWarning, stacklevel=2)

    def values(self, codes: np.ndarray) -> np.ndarray | pd.Categorical:
        if self.kind == NUMBER:
            return codes
        places = np.nan_to_num(codes, nan=-1).astype(int)
        return pd.Categorical.from_codes(places, self.levels, ordered=self.kind == ORDERED)

    def text(self, code: float) -> str:
        if np.isnan(code):
            return "missing (NaN)" if "missing" in self.levels else "missing"
        return f"{code:.15g}" if self.kind == NUMBER else self.levels[int(code)]


def _is_ordered_dictionary(values: pd.Series) -> bool:
    """Arrow's ordered categorical, as which a polars Enum may come too."""
    return getattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered", False)


def _text(value: object) -> str:
    """1 and 1.0 are one category."""
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return str(int(value)) if is_whole else str(value)  # type: ignore[call-overload]


def _texts(levels: pd.Index) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_text, levels)))
