"""Where `capgm tables` and `capgm report` find a study's results."""

import argparse
import os
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from capgm.errors import CapgmError

if TYPE_CHECKING:
    from capgm.study.record.results import StudyResults


def add_result_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tracking-uri", metavar="URI", help="read from MLflow (default: MLFLOW_TRACKING_URI)"
    )
    parser.add_argument("--experiment", metavar="NAME", help="the MLflow experiment that holds the study")
    parser.add_argument("--published", action="store_true", help="set the paper's figures beside ours")
    parser.add_argument(
        "--reference",
        metavar="METHOD",
        help="take paired differences from this method (default: the study's reference, or its first method)",
    )


def read_sources(paths: list[Path], arguments: argparse.Namespace) -> list["StudyResults"]:
    if paths:
        if arguments.experiment or arguments.tracking_uri:
            raise CapgmError(
                "Give either a folder or file of results, or an MLflow experiment, but not both."
            )
        return [_read_path(path) for path in paths]
    tracking_uri = arguments.tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
    if not (tracking_uri and arguments.experiment):
        raise CapgmError(
            "Say where the results are: a study's folder, a CSV, or --tracking-uri URI --experiment NAME."
        )
    from capgm.study.tracking import read_tracked_results

    return [read_tracked_results(tracking_uri, arguments.experiment)]


def _read_path(path: Path) -> "StudyResults":
    from capgm.csv_text import read_csv
    from capgm.study.record.results import StudyResults, read_results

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
