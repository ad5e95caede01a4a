"""Print a study's tables, from its folder, from a results file or from MLflow."""

import argparse
from pathlib import Path

from capgm.cli.sources import add_comparison_flags, add_source_flags, source_keywords
from capgm.errors import CapgmError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="*",
        type=Path,
        metavar="DIR",
        help="a study's folder, or a file of its results",
    )
    parser.add_argument("--format", choices=("text", "markdown", "csv", "latex"), default="text")
    add_comparison_flags(parser)
    add_source_flags(parser)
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

    from capgm.workflows.sources import read_sources
    from capgm.workflows.study_outputs import agreement_tables, all_tables

    sources = read_sources(arguments.paths, **source_keywords(arguments))
    if arguments.agreement:
        text = agreement_tables(sources, arguments.format)
    else:
        text = all_tables(sources[0], arguments.format, arguments.published, arguments.reference)
    print(text, end="")
    return 0
