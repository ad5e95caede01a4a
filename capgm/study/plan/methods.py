"""A method with its settings, and the columns that it is shown."""

import copy
import importlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.data.reading.names import find_column
from capgm.errors import CapgmError
from capgm.mcmc.draws import Schedule
from capgm.mcmc.run_length import given_schedule
from capgm.study.names import unknown
from capgm.study.plugins import Plugin
from capgm.study.plugins.adapters import CLUSTERER, REGRESSOR
from capgm.study.plugins.loaded import note_code

# Short names for estimators that are not samplers.
BASELINES = {
    "least-squares": "capgm.models.baselines.least_squares.LeastSquares",
    "nb-regression": "capgm.models.count_regression.NegativeBinomialRegression",
    "quantile-forest": "capgm.models.baselines.quantile_forest.QuantileForest",
    "bart": "capgm.models.baselines.bart.BART",
    "cox": "capgm.models.baselines.cox.Cox",
    "two-part-regression": "capgm.models.baselines.two_part_regression.TwoPartRegression",
    "mixed-model": "capgm.models.baselines.mixed_model.MixedModel",
}


@dataclass(frozen=True)
class Columns:
    """`predictors` is "all", "relevant" or names. `groups` is CAM's: names, or none for the true groups."""

    predictors: str | tuple[str, ...] = "all"
    exclude: tuple[str, ...] = ()
    groups: tuple[str, ...] | None = None

    def select(self, sample: Sample, table: Dataset | None, with_subject: bool = False) -> pd.DataFrame:
        """The X that the method is given. Its columns keep the data's order, however they were listed."""
        if self.groups is not None:
            return _groups(self.groups, sample, table)
        if self.predictors == "relevant" and not sample.relevant:
            raise CapgmError("`predictors: relevant` needs a generator that names some relevant predictors.")
        predictors = [name for name in sample.X.columns if name != sample.subject]
        keywords: dict[object, Any] = {"all": predictors, "relevant": sample.relevant}
        subject = [sample.subject] if with_subject and sample.subject else []
        return _named_columns(
            sample.X, [*keywords.get(self.predictors, self.predictors), *subject], self.exclude
        )


@dataclass(frozen=True)
class Method:
    """`is_sampler` marks capgm's own five, and `own_chains` counts those of a plug-in's `sample_chain`.

    `settings` holds every setting of a sampler, and `chosen` those not at their default.
    """

    name: str
    plugin: Plugin | None
    is_sampler: bool
    settings: dict[str, Any]
    chosen: dict[str, Any]
    columns: Columns
    kind: str = REGRESSOR
    own_chains: int = 0
    observes: str = ""  # "event" or "subject" where that is known before any fit, to compile their kernels

    @property
    def is_bundled(self) -> bool:
        return self.is_sampler or self.name in BASELINES

    @property
    def results_version(self) -> int:
        """Version 1 gave a clusterer X, and scored its cluster numbers as predictions of y.

        Before version 3 a plug-in's `sample_chain` was not called.
        """
        return 3 if self.own_chains else 2 if self.kind == CLUSTERER else 1

    @property
    def schedule(self) -> Schedule | None:
        """A sampler's given length. Without one it runs until it converges."""
        return given_schedule(self.settings) if self.is_sampler else None

    @property
    def n_chains(self) -> int:
        """Those that run as tasks of their own. Chains that run until they converge share one task."""
        return self.settings["n_chains"] if self.schedule else self.own_chains or 1

    @property
    def models_subjects(self) -> bool:
        """Whether it is bundled, and takes the data's subject and time as settings."""
        from capgm.mcmc.families import REPEATED
        from capgm.models.preset import UNSET

        is_nested = self.is_sampler and "subject" in self.settings
        return self.settings["family"] in (*REPEATED, UNSET) if is_nested else self.name == "mixed-model"

    def build(self, rows: Sample | None = None) -> Any:
        """`rows` are those that it will be fitted to."""
        if rows is not None and rows.subject and self.models_subjects:
            given = {name: value for name, value in self.settings.items() if value is not None}
            layout = {name: given.get(name, getattr(rows, name)) for name in ("subject", "time")}
            layout |= {"interactions": None} if "preset" in given else {}  # chosen before the rows were known
            return replace(self, settings=self.settings | layout).build()
        factory = estimator_factory(self.name, self.plugin)
        # A copy, since a method may change a list that it is given.
        estimator = factory(**copy.deepcopy(self.settings))
        if not isinstance(factory, type) and hasattr(estimator, "get_params"):
            # A function may return the same estimator each time, which would keep its first fit's seed.
            with suppress(TypeError):
                return copy.deepcopy(estimator)
        return estimator


def estimator_factory(name: str, plugin: Plugin | None) -> Callable[..., Any]:
    """The class behind a plug-in, a method's short name or an import path."""
    if plugin:
        return plugin.load()
    if "." not in name and name not in BASELINES:
        from capgm.models import METHODS

        if name not in METHODS:
            others = "Name other methods like sklearn.linear_model.Ridge or mine.py:MyMethod."
            raise CapgmError(f"{unknown('method', name, [*METHODS, *BASELINES])} {others}")
        return METHODS[name]

    module_name, _, class_name = BASELINES.get(name, name).rpartition(".")
    note_code([module_name])
    try:
        module = importlib.import_module(module_name)
    except (ImportError, TypeError, ValueError) as error:
        raise CapgmError(
            f"{name!r} cannot be imported ({error}). For a file next to the study, write mine.py:MyMethod."
        ) from None
    if not _is_estimator_class(getattr(module, class_name, None)):
        estimators = [found for found, value in vars(module).items() if _is_estimator_class(value)]
        raise CapgmError(unknown(f"class of {module_name} with fit and predict", class_name, estimators))
    return getattr(module, class_name)


def _is_estimator_class(value: object) -> bool:
    if not isinstance(value, type):
        return False
    is_scored = any(hasattr(value, name) for name in ("predict", "fit_predict"))
    return hasattr(value, "sample_chain") or (
        hasattr(value, "fit") and (is_scored or not hasattr(value, "transform"))
    )


def _groups(names: tuple[str, ...], sample: Sample, table: Dataset | None) -> pd.DataFrame:
    groupings = [] if table is None else list(table.groupings.columns)
    if not names:
        if sample.groups is None:
            ready = f", or one of {', '.join(groupings)}" if groupings else ""
            raise CapgmError(f"This data has no true groups, so CAM needs `groups`: columns{ready}.")
        return pd.DataFrame({"group": sample.groups})
    if table is None or not groupings:
        return _named_columns(sample.X, names)
    # A grouping hides a column of the same name.
    columns = sample.X.assign(**table.groupings.loc[sample.X.index])
    return _named_columns(columns, names)


def _named_columns(X: pd.DataFrame, names: Any, exclude: tuple[str, ...] = ()) -> pd.DataFrame:
    wanted, unwanted = ({_own_name(name, X) for name in listed} for listed in (names, exclude))
    if wanted and wanted <= unwanted:
        raise CapgmError("`exclude` leaves the method no predictors.")
    return X[[name for name in X.columns if name in wanted and name not in unwanted]]


def _own_name(name: str, X: pd.DataFrame) -> str:
    return name if name in X.columns else find_column(name, list(X.columns))
