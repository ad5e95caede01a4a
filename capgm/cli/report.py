"""Write a study's report as a self-contained HTML page, and log it to MLflow."""

import argparse
from pathlib import Path

from capgm.cli.choices import add_better_flag
from capgm.cli.sources import (
    SOURCE_HELP,
    add_comparison_flags,
    add_source_flags,
    refuse_overwriting,
    source_keywords,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", nargs="?", type=Path, metavar="DIR", help=SOURCE_HELP)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="the file to write (default: report.html in the study's or current folder)",
    )
    add_comparison_flags(parser)
    add_better_flag(parser)
    add_source_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.record.store import REPORT
    from capgm.study.tracking import log_study_files
    from capgm.workflows.sources import read_source
    from capgm.workflows.study_outputs import write_page

    refuse_overwriting(arguments.out, [arguments.path] if arguments.path else [])
    results = read_source(arguments.path, **source_keywords(arguments))
    folder = arguments.path if arguments.path and arguments.path.is_dir() else None
    out, better = arguments.out or folder or Path(), dict(arguments.better or ())
    page = write_page(results, out, arguments.published, arguments.reference, better, folder)
    print(page, flush=True)
    if folder:
        log_study_files(folder, {REPORT: page.read_text(encoding="utf-8")})
    return 0
