"""The X that a method is given: its predictors or groups, and the columns that its settings name."""

from typing import Any

import pandas as pd

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.names import unknown
from capgm.study.plan.methods import Method

FOR_CENSORED_TIMES = ("capgm", "cam", "dp", "cox")


def shown_columns(method: Method, sample: Sample, table: Dataset | None) -> pd.DataFrame:
    if method.is_bundled and sample.y.ndim > 1:
        raise CapgmError(
            f"{method.name} models one response per row, and this y has shape {sample.y.shape}. "
            "Remove the method, or exclude it from these data with `only`."
        )
    if sample.event is not None and method.is_bundled and method.name not in FOR_CENSORED_TIMES:
        raise CapgmError(
            f"{method.name} cannot take censored times. Only {', '.join(FOR_CENSORED_TIMES)} can. "
            "Remove the method, or exclude it from these data with `only`."
        )
    X = method.columns.select(sample, table, with_subject=method.plugin is not None)
    if sample.subject and method.models_subjects:
        X = X.assign(**{name: sample.X[name] for name in (sample.subject, sample.time) if name})
    if not method.is_sampler:
        return X
    adjust, exposure = method.settings.get("adjust"), method.settings.get("exposure")
    adjusted = [] if adjust in (None, "all") else [adjust] if isinstance(adjust, str) else adjust
    # Neither an exposure nor a column that CAM adjusts for is a predictor, so they need not be listed twice.
    added: list[Any] = [exposure]
    if method.columns.groups is not None and adjust is not None:
        X = X.astype({name: "category" for name in X if name != sample.time})
        added += (
            [name for name in sample.X.select_dtypes("number") if name != sample.subject]
            if adjust == "all"
            else adjusted
        )
    X = X.assign(**{name: sample.X[name] for name in added if name in sample.X and name not in X})
    for setting, names in (("exposure", [exposure]), ("adjust", adjusted)):
        for name in names:
            if isinstance(name, str) and name not in X:
                choices = X.columns if name in sample.X else sample.X.columns
                raise CapgmError(f"{setting}: {unknown('column that the method is given', name, choices)}")
    return X


def check_missing_values(method: Method, X: pd.DataFrame) -> None:
    """A table keeps its incomplete rows if any method asks for them, and the others then get them too."""
    if method.is_sampler and method.settings["missing"] != "split" and X.isna().any(axis=None):
        incomplete = ", ".join(X.columns[X.isna().any()][:5])
        raise CapgmError(
            f"values of {incomplete} are missing. Another method has `missing: split`, so all methods get "
            "those rows. Give this one the setting too, or `exclude` those columns from it."
        )


def as_new_subjects(test: Sample) -> Sample:
    """A generator may number the subjects of each sample alike, though they are other people."""
    return test._replace(X=test.X.assign(**{str(test.subject): "test " + test.X[test.subject].astype(str)}))
