"""Plot a study's results: a metric against a setting, its distribution, or a zip plot."""

import argparse
import re
from pathlib import Path

from capgm.cli.choices import add_choice_flags, choice_keywords, names
from capgm.cli.sources import SOURCE_HELP, add_source_flags, source_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", nargs="?", type=Path, metavar="DIR", help=SOURCE_HELP)
    parser.add_argument(
        "--metrics",
        "--metric",
        type=names,
        metavar="A,B",
        help="metrics, or an estimand for a zip plot (default: the first of the main metrics)",
    )
    parser.add_argument(
        "--x",
        metavar="SETTING",
        help="a swept setting of the data or a method (default: the numeric one with the most values)",
    )
    parser.add_argument(
        "--kind",
        choices=("line", "distribution", "zip"),
        help="the kind of plot (default: zip for an estimand, otherwise line)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help=".pdf, .svg or .png (default: a PDF named after the metrics, in the study's or current folder)",
    )
    add_choice_flags(parser)
    parser.add_argument(
        "--width",
        type=_width,
        metavar="W",
        help="column, page, or a number of inches (default: column, if the panels fit)",
    )
    parser.add_argument(
        "--log-x",
        action=argparse.BooleanOptionalAction,
        help="use a logarithmic x axis (default: if the values are roughly geometric)",
    )
    parser.add_argument(
        "--log-y", action="store_true", help="use a logarithmic axis for the metric (default: linear)"
    )
    add_source_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.sources import read_source
    from capgm.workflows.study_views import StudyViews

    study = StudyViews(read_source(arguments.path, **source_keywords(arguments)))
    out = arguments.out or _usual_file(arguments)
    options = {name: getattr(arguments, name) for name in ("x", "kind", "width", "log_x", "log_y")}
    study.plot(arguments.metrics, out=out, **options, **choice_keywords(arguments))
    print(out)
    return 0


def _usual_file(arguments: argparse.Namespace) -> Path:
    folder = arguments.path if arguments.path and arguments.path.is_dir() else Path()
    name = "-".join(filter(None, [*(arguments.metrics or ["plot"]), arguments.x, arguments.kind]))
    return folder / (re.sub(r"[^\w-]", "_", name)[:100] + ".pdf")


def _width(text: str) -> str | float:
    return float(text) if re.fullmatch(r"\d+\.?\d*", text) else text
