"""Print a study's tables, from its folder, from a results file or from MLflow."""

import argparse
from pathlib import Path

from capgm.cli.sources import add_result_options, read_sources
from capgm.errors import CapgmError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="*",
        type=Path,
        metavar="DIR",
        help="a study's folder, or its results as .csv or .csv.gz",
    )
    parser.add_argument("--format", choices=("text", "markdown", "csv", "latex"), default="text")
    add_result_options(parser)
    parser.add_argument(
        "--agreement",
        action="store_true",
        help="judge the results of sim1 and sim2 (give one or both) against every published figure",
    )


def run(arguments: argparse.Namespace) -> int:
    if len(arguments.paths) > 1 and not arguments.agreement:
        raise CapgmError("Give one study at a time. Only --agreement takes two.")
    if arguments.agreement and arguments.reference:
        raise CapgmError("--agreement has no paired differences, so leave out --reference.")
    sources = read_sources(arguments.paths, arguments)

    from capgm.report.study.agreement import render_agreement
    from capgm.report.tables import render_tables

    if arguments.agreement:
        text = render_agreement([(source.frame, source.about) for source in sources], arguments.format)
    else:
        (source,) = sources
        text = render_tables(
            source.frame, source.about, arguments.format, arguments.published, arguments.reference
        )
    print(text, end="")
    return 0
