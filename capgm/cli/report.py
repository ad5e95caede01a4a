"""Write one self-contained HTML page on a study, and log it to MLflow."""

import argparse
from pathlib import Path

from capgm.cli.sources import add_result_options, read_sources

PAGE_NAME = "report.html"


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
        help=f"default: {PAGE_NAME} in the study's folder, or else in this one",
    )
    add_result_options(parser)


def run(arguments: argparse.Namespace) -> int:
    (results,) = read_sources([arguments.path] if arguments.path else [], arguments)

    from capgm.report.study_page import render_study_page

    page = render_study_page(results.frame, results.about, arguments.published, arguments.reference)
    folder = arguments.path if arguments.path and arguments.path.is_dir() else None
    destination = arguments.out or (folder or Path()) / PAGE_NAME
    if destination.is_dir():
        destination /= PAGE_NAME
    destination.parent.mkdir(parents=True, exist_ok=True)
    destination.write_text(page, encoding="utf-8")
    print(destination, flush=True)
    if folder:
        from capgm.study.tracking import log_study_files

        log_study_files(folder, {PAGE_NAME: page})
    return 0
