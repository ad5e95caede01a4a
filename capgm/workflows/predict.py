"""Predict for the rows of a file, from the folder that `capgm fit` wrote."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from capgm.data.bundled import locate
from capgm.data.dataset import read_for_prediction
from capgm.data.reading.options import ReadOptions
from capgm.models import load
from capgm.workflows.fit_folder import model_path, read_record


def predict_file(
    folder: Path,
    file: str,
    options: ReadOptions,
    probability: float = 0.95,
    quantiles: Sequence[float] = (),
    times: Sequence[float] = (),
) -> pd.DataFrame:
    """One row per row of the file: its number and identifiers, its mean and the mean's interval."""
    folder = folder.expanduser()
    record = read_record(folder)
    model = load(model_path(folder, record))
    options = replace(
        options,
        missing=record.missing + options.missing,
        not_missing=record.not_missing + options.not_missing,
    )
    splits_missing = model.get_params().get("missing") == "split"
    table, X = read_for_prediction(
        locate(file), record.columns, options, keep_missing_predictors=splits_missing
    )
    if (subject := model.get_params().get("subject")) in table.frame:
        X = X.assign(**{str(subject): table.frame[subject].astype(object).fillna("")})  # a blank is a new one
    is_censored = model._fitted.observed.event is not None
    predictions = pd.DataFrame({"restricted_mean" if is_censored else "mean": model.predict(X)}, X.index)
    predictions[["lower", "upper"]] = model.predict_interval(X, probability)
    if is_censored:
        predictions["horizon"] = model.horizon_
        predictions[["median", "median_lower", "median_upper"]] = model.predict_median(X, probability)
    if model.family_.lowest == 0:
        predictions["zero_probability"] = model.predict_zero_probability(X)
    for time in dict.fromkeys(times):
        name = f"survival_{time:.12g}"
        predictions[name] = model.predict_survival(X, [time])[:, 0]
        predictions[[f"{name}_lower", f"{name}_upper"]] = model.predict_survival_interval(
            X, [time], probability
        )[:, 0]
    if quantiles := list(dict.fromkeys(quantiles)):
        predictions[[f"quantile_{q}" for q in quantiles]] = model.predict_quantiles(X, quantiles)
    return table.beside(predictions)
