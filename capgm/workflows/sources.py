"""Find a study's results: in its folder, in a results file, or in MLflow."""

import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from capgm.csv_text import read_csv
from capgm.errors import CapgmError
from capgm.study.record.results import StudyResults, read_results


def read_source(
    path: str | Path | None = None, tracking_uri: str | None = None, experiment: str | None = None
) -> StudyResults:
    """The results in the folder or file at `path`, or else those of an MLflow experiment."""
    (results,) = read_sources([] if path is None else [path], tracking_uri, experiment)
    return results


def read_sources(
    paths: Sequence[str | Path], tracking_uri: str | None = None, experiment: str | None = None
) -> list[StudyResults]:
    if paths:
        if experiment or tracking_uri:
            raise CapgmError(
                "Give either a folder or file of results, or an MLflow experiment, but not both."
            )
        return [_read_path(Path(path).expanduser()) for path in paths]
    tracking_uri = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
    if not (tracking_uri and experiment):
        raise CapgmError(
            "Say where the results are: a study's folder, a CSV, or --tracking-uri URI --experiment NAME."
        )
    from capgm.study.tracking import read_tracked_results

    return [read_tracked_results(tracking_uri, experiment)]


def _read_path(path: Path) -> StudyResults:
    if not path.is_file():
        return read_results(path)
    try:
        frame = read_csv(path, text_columns=["fit", "method", "data", "error"])
    except (ValueError, EOFError, OSError, zlib.error) as error:
        raise CapgmError(
            f"{path} cannot be read as results ({str(error).strip()}). "
            "Give a study's folder, or its results.csv, gzipped or not."
        ) from error
    stem = path.name.partition(".")[0]
    name = path.resolve().parent.name if stem == "results" else stem
    return StudyResults(frame, {"name": name, "methods": list(frame.get("method", frame.index).unique())})
