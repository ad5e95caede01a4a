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
    folder: Path, file: str, options: ReadOptions, probability: float = 0.95, quantiles: Sequence[float] = ()
) -> pd.DataFrame:
    """A line for each row of the file: its number and identifiers, its mean and the mean's interval."""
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
    predictions = pd.DataFrame({"mean": model.predict(X)}, index=X.index)
    predictions[["lower", "upper"]] = model.predict_interval(X, probability)
    if quantiles := list(dict.fromkeys(quantiles)):
        predictions[[f"quantile_{q}" for q in quantiles]] = model.predict_quantiles(X, quantiles)
    return table.beside(predictions)
