"""The flags that say where a study's results are, and what to set beside them."""

import argparse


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
