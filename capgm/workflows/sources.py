"""Find a study's results: in its folder, in a results file, or in MLflow."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from capgm.report.study.files.columns import method_order
from capgm.report.study.files.reading import read_results_file
from capgm.study.record.results import StudyResults, truth_given
from capgm.study.record.store import open_store
from capgm.study.stored_results import read_results


def read_source(
    path: str | Path | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    **options: Any,
) -> StudyResults:
    """The results in the folder or file at `path`, or else those of an MLflow experiment.

    `options` settle what a file leaves open: its `sheet`, `encoding`, `separator`, `decimal` or `header_row`.
    """
    (results,) = read_sources([] if path is None else [path], tracking_uri, experiment, **options)
    return results


def read_sources(
    paths: Sequence[str | Path],
    tracking_uri: str | None = None,
    experiment: str | None = None,
    **options: Any,
) -> list[StudyResults]:
    if paths:
        if experiment or tracking_uri:
            raise CapgmError(
                "Give either a folder or file of results, or an MLflow experiment, but not both."
            )
        return [_read_path(Path(path).expanduser(), ReadOptions(**options)) for path in paths]
    tracking_uri = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
    if not (tracking_uri and experiment):
        raise CapgmError(
            "Say where the results are: a study's folder, a CSV, or --tracking-uri URI --experiment NAME."
        )
    from capgm.study.tracking import read_tracked_results

    return [read_tracked_results(tracking_uri, experiment)]


def _read_path(path: Path, options: ReadOptions) -> StudyResults:
    if not path.is_file():
        return read_results(path)
    frame = read_results_file(path, options)
    stem = path.name.partition(".")[0]
    name = path.resolve().parent.name if stem == "results" else stem
    return StudyResults(
        frame, {"name": name, "methods": method_order(frame), **_from_folder(frame, path.parent)}
    )


def _from_folder(frame: pd.DataFrame, folder: Path) -> dict[str, Any]:
    """An older file does not say what truth its methods were given. The folder that holds it may."""
    if "given" in frame or "fit" not in frame:
        return {}
    try:
        records = open_store(folder).journal.read(list(frame["fit"].dropna()))
        by_fit = {record["fit"]: truth_given(record) for record in records}
    except CapgmError:
        return {}
    known = {
        method: by_fit[fit]
        for fit, method in zip(frame["fit"], frame["method"], strict=True)
        if fit in by_fit
    }
    if len(known) < frame["method"].nunique():
        return {}
    return {"given": {method: given for method, given in known.items() if given}}
