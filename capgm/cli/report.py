"""Write one self-contained HTML page on a study, and log it to MLflow."""

import argparse
from pathlib import Path

from capgm.cli.sources import add_result_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        nargs="?",
        type=Path,
        metavar="DIR",
        help="a study's folder, or its results as .csv or .csv.gz",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: report.html in the study's folder, or else in this one",
    )
    add_result_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.sources import read_source
    from capgm.workflows.study_outputs import log_page, write_page

    results = read_source(arguments.path, arguments.tracking_uri, arguments.experiment)
    folder = arguments.path if arguments.path and arguments.path.is_dir() else None
    page = write_page(results, arguments.out or folder or Path(), arguments.published, arguments.reference)
    print(page, flush=True)
    if folder:
        log_page(folder, page)
    return 0
