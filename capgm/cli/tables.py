"""Print a study's tables, or one table of chosen metrics, from its folder, a results file or MLflow."""

import argparse
from pathlib import Path

from capgm.cli.choices import add_better_flag, add_choice_flags, choice_keywords, names
from capgm.cli.sources import (
    SOURCE_HELP,
    add_comparison_flags,
    add_source_flags,
    refuse_overwriting,
    source_keywords,
)
from capgm.errors import CapgmError

_OF_ONE_TABLE = (
    *("metrics", "methods", "scenario", "label", "better"),
    *("across", "no_se", "decimals", "caption", "latex_label"),
)
_OF_ALL_TABLES = ("reference", "agreement")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", type=Path, metavar="DIR", help=SOURCE_HELP)
    parser.add_argument(
        "--format",
        choices=("text", "markdown", "csv", "latex"),
        help="the output format (default: from the suffix of --out, otherwise text)",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write to this file (default: print)")
    add_comparison_flags(parser)
    parser.add_argument(
        "--agreement",
        action="store_true",
        help="compare the results of sim1 and sim2 with the paper's (default: the bundled results)",
    )

    one = parser.add_argument_group("one table for a paper, with the best in bold")
    one.add_argument(
        "--metrics", type=names, metavar="A,B", help="the metrics to show (default: the main metrics)"
    )
    add_choice_flags(one)
    add_better_flag(one)
    one.add_argument(
        "--across",
        type=names,
        metavar="A,B",
        help="what goes in columns, outermost first: settings, method, metric or measure (default: metric)",
    )
    one.add_argument("--no-se", action="store_true", default=None, help="leave out the standard errors")
    one.add_argument(
        "--decimals", type=int, metavar="N", help="decimal places (default: chosen from the standard errors)"
    )
    one.add_argument(
        "--caption", metavar="TEXT", help="the caption (default: the study's name and the metrics)"
    )
    one.add_argument("--latex-label", metavar="NAME", help="the table's label, for \\ref (default: none)")
    add_source_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    is_one_table = _check(arguments)

    from capgm.report.formats.terminal import terminal_width
    from capgm.report.study.tables.agreement import render_agreement
    from capgm.report.tables import render_tables
    from capgm.workflows.sources import read_sources
    from capgm.workflows.study_views import StudyViews
    from capgm.workflows.table_text import table_format, write_text

    paths = arguments.paths
    if arguments.agreement and not (paths or arguments.experiment):
        paths = [Path("sim1"), Path("sim2")]
    sources = read_sources(paths, **source_keywords(arguments))
    format, out = table_format(arguments.format, arguments.out), arguments.out
    if is_one_table:
        options = {
            name: getattr(arguments, name)
            for name in ("across", "published", "decimals", "caption", "latex_label", "out")
        }
        options["se"] = not arguments.no_se
        options |= choice_keywords(arguments) | {"better": dict(arguments.better or ())}
        text = StudyViews(sources[0]).table(arguments.metrics, format, **options)
    else:
        if arguments.agreement:
            text = render_agreement(sources, format)
        else:
            width = None if out else terminal_width()
            text = render_tables(*sources[0], format, arguments.published, arguments.reference, width=width)
        if out:
            write_text(text, out)
    print(f"{out}\n" if out else text, end="")
    return 0


def _check(arguments: argparse.Namespace) -> bool:
    """Returns whether the flags ask for one table."""
    if len(arguments.paths) > 1 and not arguments.agreement:
        raise CapgmError("Give one study at a time. Only --agreement takes two.")
    if arguments.agreement and arguments.reference:
        raise CapgmError("--agreement has no paired differences, so leave out --reference.")
    refuse_overwriting(arguments.out, arguments.paths)
    of_one = [name for name in _OF_ONE_TABLE if getattr(arguments, name) is not None]
    of_all = [name for name in _OF_ALL_TABLES if getattr(arguments, name)]
    if of_one and of_all:
        raise CapgmError(
            f"--{of_one[0].replace('_', '-')} applies to a single table, and --{of_all[0]} to the full set. "
            "Use only one of them."
        )
    return bool(of_one)
