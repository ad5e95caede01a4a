"""What a fitted method says about its rows, asked for once and checked."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from capgm.data.generators import Sample
from capgm.errors import CapgmError

NOMINAL = 0.95
# The levels at which a method is asked for predictive quantiles: 0.005, 0.015, ..., 0.995.
QUANTILE_LEVELS = (np.arange(100) + 0.5) / 100
QUANTILE_LEVELS.flags.writeable = False
# The names under which predict_interval may take its level. With none of them, it is taken to give 95%.
_LEVEL_BY_NAME = {
    **dict.fromkeys(("probability", "prob", "p", "level", "coverage", "confidence", "conf_level"), NOMINAL),
    "alpha": 0.05,
}
_PREDICTIVE_SAMPLES = 1000
_Answer = TypeVar("_Answer")


def lacks(attribute: str) -> str:
    return f"The method has no {attribute}."


def _asked_once(ask: Callable[..., _Answer]) -> Callable[..., _Answer]:
    """Several measures share one answer of the method, or its error."""

    @wraps(ask)
    def remembering(self: "Answers", *arguments: str) -> _Answer:
        question = (ask.__name__, *arguments)
        if question not in self._given:
            try:
                self._given[question] = ask(self, *arguments)
            except Exception as error:
                self._given[question] = error
        if isinstance(answer := self._given[question], Exception):
            raise answer
        return answer

    return remembering


class RowScores(NamedTuple):
    """One value per row, or None where the method gives none."""

    means: np.ndarray | None
    lpds: np.ndarray | None
    lppd: np.ndarray | None


class Answers:
    """Each call to the method gets its own copy of the rows, since some methods centre them in place.

    Asking for what the method cannot give raises NotImplementedError, with the reason.
    """

    def __init__(self, model: Any, train: Sample, test: Sample | None) -> None:
        self.model, self.train, self._test = model, train, test
        self._given: dict[tuple[str, ...], Any] = {}

    @property
    def test(self) -> Sample:
        if self._test is None:
            raise NotImplementedError("The study has no test rows.")
        return self._test

    @cached_property
    def is_binary(self) -> bool:
        return all(np.isin(sample.y, (0, 1)).all() for sample in (self.train, self._test) if sample)

    @property
    def is_censored(self) -> bool:
        return self.train.event is not None

    @property
    def horizon(self) -> float:
        return float(np.median(self.train.y) if self.train.horizon is None else self.train.horizon)

    @_asked_once
    def survival(self) -> np.ndarray:
        """Each test row's chance of surviving past the horizon."""
        found = self.attribute("predict_survival")(self.test.X.copy(), np.array([self.horizon]))
        return _finite(_in_row_order(found, self.test.X), (len(self.test.y),), "survival probabilities")

    def survival_intervals(self) -> np.ndarray:
        found = self.attribute("predict_survival_interval")(self.test.X.copy(), np.array([self.horizon]))
        return _finite(found, (len(self.test.y), 1, 2), "limits of survival")[:, 0]

    def knows(self, rows: str, truth: str) -> bool:
        """Whether the generator gives this part of the truth, even if there are no test rows."""
        return getattr(self._test if rows == "test" and self._test else self.train, truth) is not None

    def offers(self, attribute: str) -> bool:
        return getattr(self.model, attribute, None) is not None

    def attribute(self, name: str) -> Any:
        return _required(getattr(self.model, name, None), name)

    def means(self, rows: str) -> np.ndarray:
        if self._predicts_labels:
            raise NotImplementedError("The method's predict gives cluster numbers, not predictions of y.")
        means = _required(self._row_scores(rows).means, "predict")
        return _finite(means, getattr(self, rows).y.shape, f"predictions for the {rows} rows")

    def lpds(self, rows: str) -> np.ndarray:
        return self._log_densities(_required(self._row_scores(rows).lpds, "log_predictive_density"), rows)

    def lppd(self, rows: str) -> np.ndarray:
        return self._log_densities(_required(self._row_scores(rows).lppd, "predictive_scores"), rows)

    def log_densities(self) -> np.ndarray:
        """The log predictive density of each test row."""
        return self.lpds("test") if self._row_scores("test").lppd is None else self.lppd("test")

    @_asked_once
    def labels(self, attribute: str) -> np.ndarray:
        return _shaped(
            _in_row_order(self.attribute(attribute), self.train.X), (len(self.train.y),), attribute
        )

    def tree_depth(self) -> int:
        return _required(getattr(getattr(self.model, "tree_", None), "depth", None), "tree_.depth")

    @_asked_once
    def inclusion(self) -> dict[str, float]:
        names, attribute = list(self.train.X.columns), "inclusion_probabilities_"
        values = _in_column_order(self.attribute(attribute), names, attribute)
        return dict(zip(names, _finite(values, (len(names),), attribute), strict=True))

    @_asked_once
    def mean_intervals(self) -> np.ndarray:
        """The limits (rows, 2) of the 95% intervals for E[y | x] at the test rows."""
        self._require_one_response()
        predict = self.attribute("predict_interval")
        options = _accepted(predict, {**_LEVEL_BY_NAME, "approximate": True})
        limits = _lower_and_upper(_in_row_order(predict(self.test.X.copy(), **options), self.test.X))
        limits = _finite(limits, (len(self.test.y), 2), "interval limits")
        if n_reversed := np.count_nonzero(limits[:, 0] > limits[:, 1]):
            raise CapgmError(f"{n_reversed:,} of the method's intervals have their upper limit first.")
        return limits

    @_asked_once
    def quantiles(self) -> np.ndarray:
        """The predictive quantiles (rows, levels) at the test rows, in rising order."""
        self._require_one_response()
        X, n_rows = self.test.X.copy(), len(self.test.y)
        if not self.offers("predict_quantiles") and self.offers("sample_predictive"):
            samples = self.model.sample_predictive(X, _PREDICTIVE_SAMPLES)
            samples = _finite(samples, (n_rows, _PREDICTIVE_SAMPLES), "predictive samples")
            return np.quantile(samples, QUANTILE_LEVELS, axis=1, method="inverted_cdf").T
        predict = self.attribute("predict_quantiles")
        found = predict(X, QUANTILE_LEVELS.copy(), **_accepted(predict, {"approximate": True}))
        # Quantiles that were fitted one by one may cross, and sorting is the usual cure.
        return np.sort(_finite(_in_row_order(found, X), (n_rows, len(QUANTILE_LEVELS)), "quantiles"), axis=1)

    @cached_property
    def _predicts_labels(self) -> bool:
        means = self._row_scores("train").means
        if means is None or self.is_binary or np.ptp(means) == 0 or not self.offers("labels_"):
            return False
        return np.array_equal(np.ravel(means), self.labels("labels_"))

    @_asked_once
    def _row_scores(self, rows: str) -> RowScores:
        sample = getattr(self, rows)
        return RowScores(*(_in_row_order(values, sample.X) for values in self._ask_for_scores(sample)))

    def _require_one_response(self) -> None:
        if self.test.y.ndim > 1:
            raise NotImplementedError("It is defined for one response per row, and y has several columns.")

    def _log_densities(self, values: Any, rows: str) -> np.ndarray:
        if np.isneginf(np.asarray(values, float)).any():
            raise NotImplementedError(f"The method gives some {rows} rows a density of 0.")
        return _finite(values, (len(getattr(self, rows).y),), f"log densities of the {rows} rows")

    def _ask_for_scores(self, sample: Sample) -> tuple[Any, Any, Any]:
        if (scores := self._call("predictive_scores", sample.X, sample.y)) is not None:
            return scores
        return self._call("predict", sample.X), self._call("log_predictive_density", sample.X, sample.y), None

    def _call(self, method: str, *arguments: Any) -> Any:
        """None if the method has no such function, or declines."""
        if not self.offers(method):
            return None
        try:
            answer = getattr(self.model, method)(*(argument.copy() for argument in arguments))
        except NotImplementedError:
            return None
        if answer is None:
            raise CapgmError(f"The method's {method} returned None.")
        return answer


def _in_row_order(values: Any, X: pd.DataFrame) -> Any:
    """An answer that has the rows' own labels in another order, as after a groupby, is put back in theirs."""
    if not isinstance(values, pd.Series | pd.DataFrame) or _is_numbered(values.index):
        return values
    is_relabelled = len(values) == len(X) and X.index.is_unique and X.index.isin(values.index).all()
    return values.loc[X.index] if is_relabelled else values


def _in_column_order(values: Any, names: list[str], what: str) -> Any:
    if isinstance(values, Mapping | pd.DataFrame):
        values = pd.Series(values) if isinstance(values, Mapping) else values.squeeze()
    if not isinstance(values, pd.Series) or _is_numbered(values.index):
        return values
    if sorted(values.index, key=str) == sorted(range(len(names)), key=str):
        return values.sort_index()
    values = values.drop([name for name in ("const", "Intercept") if name not in names], errors="ignore")
    if sorted(map(str, values.index)) != sorted(names):
        raise CapgmError(
            f"The method's {what} have the names {list(values.index)!r:.200}, and the columns of X are "
            f"{names!r:.200}. Give one value for each column under its name, or an array in their order."
        )
    return values.rename(index=str)[names]


def _lower_and_upper(limits: Any) -> Any:
    if not isinstance(limits, pd.DataFrame):
        return limits
    patterns = ("^(lwr|lo|lb|lcl)|lower", "^(up|ub|ucl|hi)|upper")
    named = [name for pattern in patterns for name in limits if re.search(pattern, str(name).lower())]
    return limits[named] if len(named) == 2 else limits


def _is_numbered(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _accepted(function: Any, options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in parameters}


def _required(answer: Any, attribute: str) -> Any:
    if answer is None:
        raise NotImplementedError(lacks(attribute))
    return answer


def _shaped(values: Any, shape: tuple[int, ...], what: str) -> np.ndarray:
    values = np.array(values)
    if shape not in (values.shape, (*values.shape, 1)) and values.shape != (*shape, 1):
        raise CapgmError(f"The method's {what} have shape {values.shape}. They need shape {shape}.")
    return values.reshape(shape)


def _finite(values: Any, shape: tuple[int, ...], what: str) -> np.ndarray:
    values = _shaped(values, shape, what).astype(float, copy=False)
    if n_bad := np.count_nonzero(~np.isfinite(values)):
        raise CapgmError(f"{n_bad:,} of the method's {values.size:,} {what} are NaN or infinite.")
    return values
