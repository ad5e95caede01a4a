"""Predict new rows from a fit, and print them as CSV.

Gives each row's posterior mean response and its credible interval. Columns are matched by name and read
with the same types as in the fit. For censored times it gives the restricted mean and the median, and for the
two-part family also the probability of zero. Predictions for a known subject use their training rows.
"""

import argparse
import math
import sys
from pathlib import Path

from capgm.cli.read_flags import add_read_flags, comma_list, read_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the folder that `capgm fit` wrote")
    add("file", metavar="FILE", help="a table with the fit's predictors")
    add(
        "--probability",
        type=_probability,
        default=0.95,
        metavar="P",
        help="the credible level (default: 0.95)",
    )
    add(
        "--quantiles",
        type=lambda text: [_probability(part) for part in comma_list(text)],
        default=[],
        metavar="0.05,0.95",
        help="also give these quantiles of a new response (default: none)",
    )
    add(
        "--times",
        type=lambda text: [_number(part) for part in comma_list(text)],
        default=[],
        metavar="365,1826",
        help="also give the survival probability at these times, with intervals (default: none)",
    )
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from capgm.common.csv_text import to_csv
    from capgm.workflows.predict import predict_file

    predictions = predict_file(
        arguments.folder,
        arguments.file,
        read_options(arguments),
        arguments.probability,
        arguments.quantiles,
        arguments.times,
    )
    sys.stdout.write(to_csv(predictions))
    return 0


def _probability(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a probability between 0 and 1, such as 0.95")


def _number(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")
